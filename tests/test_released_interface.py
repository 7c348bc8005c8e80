"""The interface of commit c2179c1 is still there. Later releases may add to it, and lose nothing.

`tests/fixtures/released/make.py` took the snapshot. Only public names and the command line are
used.
"""

import inspect
import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from qiskit.circuit.library import real_amplitudes

import qnn_qiskit
from tests.command import qnn, qnn_json

RELEASED = json.loads((Path(__file__).parent / "fixtures/released/interface.json").read_text())

SMALL = "--widths 1,1 --ansatz canonical --pairs 2 --test-pairs 2 --backend exact"
#: They run in this order, in one folder.
COMMANDS = [
    f"train {SMALL} --steps 1 --out run",
    "status run",
    "evaluate run --backend exact --shots 10",
    f"estimate {SMALL} --precision 0.1",
    f"estimate {SMALL} --steps 2 --target 0.01 --seeds 1",
    f"estimate {SMALL} --compare",
    "sweep",
    "sweep small.toml --workers 1",
]
SWEEP = """version = 2
widths = [1, 1]
backend = "exact"
gradient = "backprop"
steps = 1
sweep = { x = "pairs", values = [1], runs = 2 }
"""


def parameters_of(name):
    """Return the positional parameters in their order, the keyword-only ones, and the defaults."""
    function = qnn_qiskit
    for part in name.split("."):
        function = getattr(function, part)
    found = {"positional": [], "keyword": [], "defaults": {}}
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            found["positional"].append(parameter.name)
        elif parameter.kind is parameter.KEYWORD_ONLY:
            found["keyword"].append(parameter.name)
        if parameter.default is not parameter.empty:
            found["defaults"][parameter.name] = repr(parameter.default)
    return found


def public_objects():
    """Return an object of each public class, and of those that their attributes hold."""
    network = qnn_qiskit.Network.random([1, 1], ansatz="canonical", seed=1)
    pairs = qnn_qiskit.Pairs(["0"], ["1"])
    options = {"backend": "exact", "steps": 1, "seed": 1}
    result = qnn_qiskit.train(network, pairs, **options)
    rehearsal = qnn_qiskit.rehearse(network, pairs, target=0.01, seeds=1, **options)
    return {
        "Network": network,
        "Pairs": pairs,
        "Result": result,
        "Row": result.history[0],
        "Estimate": qnn_qiskit.evaluate(network, pairs, backend="exact"),
        "Forecast": qnn_qiskit.estimate_resources(network, pairs, **options),
        "Rehearsal": rehearsal,
        "Spread": rehearsal.steps,
        "DissipativeQNN": qnn_qiskit.DissipativeQNN(network, real_amplitudes(1)),
    }


def key_paths(value, prefix=""):
    """Return every key of a JSON value, a nested one as in `means[].series`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    paths = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        path = f"{prefix}.{key}" if prefix else key
        paths |= {path, *key_paths(item, path)}
    return paths


def printed_keys():
    """Run the commands in the current folder, and return their JSON keys and CSV columns."""
    Path("small.toml").write_text(SWEEP)
    keys = {command: key_paths(qnn_json(command)) for command in COMMANDS}
    for table in ("run/history.csv", "sweeps/small/results.csv", "sweeps/small/means.csv"):
        keys[table] = set(Path(table).read_text().splitlines()[0].split(","))
    return keys


def test_every_name_is_still_exported():
    assert set(RELEASED["names"]) <= set(qnn_qiskit.__all__)
    for name, bases in RELEASED["bases"].items():
        assert set(bases) <= {base.__name__ for base in getattr(qnn_qiskit, name).__mro__}


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_call_that_worked_still_binds_the_same_way(name):
    released, now = RELEASED["signatures"][name], parameters_of(name)
    assert now["positional"][: len(released["positional"])] == released["positional"]
    assert set(released["keyword"]) <= {*now["positional"], *now["keyword"]}
    assert released["defaults"].items() <= now["defaults"].items()
    added = {*now["positional"], *now["keyword"]} - {*released["positional"], *released["keyword"]}
    assert added <= set(now["defaults"])


def test_every_documented_member_is_still_there():
    objects = public_objects()
    for name, members in RELEASED["members"].items():
        assert [member for member in members if not hasattr(objects[name], member)] == [], name
    for name, fields in RELEASED["tuples"].items():
        assert tuple(objects[name]) == tuple(getattr(objects[name], field) for field in fields)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_still_takes_every_flag(command):
    # The line is parsed whole before --help ends it, and hidden flags count too.
    line = f"{command} {RELEASED['flags'][command]}"
    outcome = qnn(f"{line} --help")
    assert outcome.code == 0, outcome.err
    assert qnn(f"{line} --no-such-flag --help").code == 2


def test_every_json_key_and_csv_column_is_still_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing would take most of the time.
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
    keys = printed_keys()
    for source, released in RELEASED["json"].items():
        assert set(released) - keys[source] == set(), source
