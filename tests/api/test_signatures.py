"""Editors read the source and `help()` reads the objects. Both must show the real options."""

import inspect
import pydoc
from typing import Literal, get_args, get_origin

import pytest

import qnn_qiskit
from qnn_qiskit import InputError, Network, precision_for_shots, shots_for_precision
from qnn_qiskit.api.gradient import _OF_ONE_CALL
from qnn_qiskit.api.signatures import TrainKeywords
from qnn_qiskit.backends.options import SPELLINGS
from qnn_qiskit.training.options import CostOptions
from qnn_qiskit.training.settings import Settings
from tests import making

NETWORK = Network.random([1, 1], seed=1)
PAIRS = making.unitary_task(1, 4)[0]
#: Each function's options, and those of them that it declares and describes by itself.
FUNCTIONS = {
    "train": (Settings.model_fields, set()),
    "evaluate": (CostOptions.model_fields, {"shots"}),
    "cost_and_gradient": (
        {*CostOptions.model_fields, *_OF_ONE_CALL},
        {"backend", "gradient", "shots"},
    ),
    "estimate_resources": (Settings.model_fields, set()),
    "rehearse": (Settings.model_fields, {"target"}),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_editors_and_help_show_every_option(name):
    function, (keys, own) = getattr(qnn_qiskit, name), FUNCTIONS[name]
    # Only migrations set these.
    hidden = {"depth_scaling", "defaults_of"}
    fields = {key: Settings.model_fields[key] for key in keys if key not in hidden}
    written = set(get_args(function.__annotations__["options"])[0].__annotations__)
    spellings = {theirs for theirs, ours in SPELLINGS.items() if ours in fields}
    assert written == (set(fields) | spellings) - own, "update api/signatures.py"

    shown = inspect.signature(function).parameters
    text = " ".join(pydoc.render_doc(function, renderer=pydoc.plaintext).split())
    assert set(fields) <= set(shown)
    assert not (hidden | {"options"}) & set(shown)
    for key in set(fields) - own:
        assert shown[key].default == fields[key].default
        assert f"{key}: {fields[key].description}" in text
    for key, parameter in shown.items():
        assert parameter.kind != parameter.KEYWORD_ONLY or f" {key}: " in function.__doc__


def test_the_written_types_are_those_of_the_options():
    def loosely(kind):
        """A folder's choices are known only when it is listed, so editors are told `str`."""
        parts = get_args(kind) if get_origin(kind) not in (None, Literal) else [kind]
        return {str if get_origin(part) is Literal else part for part in parts}

    # These two also take objects, which are turned into a name and a path.
    for key in set(TrainKeywords.__annotations__) - {"backend", "credentials"}:
        written = TrainKeywords.__annotations__[key]
        real = Settings.model_fields[SPELLINGS.get(key, key)].annotation
        assert written == real or (Literal not in map(get_origin, [written, *get_args(written)]))
        assert loosely(written) == loosely(real), key


@pytest.mark.parametrize("name", FUNCTIONS)
def test_spellings_are_taken_and_slips_are_named(name):
    function = getattr(qnn_qiskit, name)
    needed = {"target": 0.9} if name == "rehearse" else {}
    with pytest.raises(InputError, match="Did you mean 'max_shots'"):
        function(NETWORK, PAIRS, max_shot=5, **needed)
    with pytest.raises(InputError, match="depolarising is for the aer backend"):
        function(NETWORK, PAIRS, backend="exact", depolarizing=0.1, **needed)


def test_shots_for_precision_takes_and_describes_what_its_inverse_takes():
    ours, theirs = (
        list(inspect.signature(each).parameters.values())[1:]
        for each in (shots_for_precision, precision_for_shots)
    )
    assert ours == theirs
    assert all(f" {each.name}: " in shots_for_precision.__doc__ for each in ours)
