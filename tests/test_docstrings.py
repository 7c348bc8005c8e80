"""Every public function, class and method documents itself, with an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import qnn_qiskit

# They take nothing that could be wrong.
NEVER_RAISE = {"Estimate.summary", "Result.summary", "Result.facts"}


def public_callables():
    for name in qnn_qiskit.__all__:
        thing = getattr(qnn_qiskit, name)
        # This one is documented by its constructor, to which the options are added.
        yield name, thing.__init__ if name == "DissipativeQNN" else thing
        for member in vars(thing) if inspect.isclass(thing) else ():
            is_public = not member.startswith("_") or member == "__getitem__"
            if is_public and inspect.isroutine(inspect.getattr_static(thing, member)):
                method = getattr(thing, member)
                if callable(method):
                    yield f"{name}.{member}", method


PUBLIC = dict(public_callables())


def sections(thing):
    _, *parts = re.split(r"^(\w+):\n", inspect.cleandoc(thing.__doc__), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def is_only_received(thing):
    """Results, errors and `Network` are made by the package, not by calling their class."""
    if not inspect.isclass(thing):
        return False
    is_record = dataclasses.is_dataclass(thing) and thing.__dataclass_params__.init
    return is_record or issubclass(thing, Exception)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_its_sections(name):
    thing, found = PUBLIC[name], sections(PUBLIC[name])
    wanted = []
    if not is_only_received(thing):
        signature = inspect.signature(thing)
        arguments = [key for key in signature.parameters if key != "self"]
        assert re.findall(r"^ {4}(\w+): ", found.get("Args", ""), re.M) == arguments
        wanted += ["Args"] * bool(arguments)
        wanted += ["Returns"] * (signature.return_annotation is not None)
        wanted += ["Raises"] * (name not in NEVER_RAISE)
    assert list(found) == [*wanted, "Example"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    if name == "DissipativeQNN":
        pytest.importorskip("qiskit_machine_learning")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    failures = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=failures.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(failures)
