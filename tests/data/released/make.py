"""Writes `values.json` and `interface.json` from commit c2179c1, and runs on no other:

PYTHONPATH=CHECKOUT_OF_c2179c1 python tests/data/released/make.py
"""

import json
import re
import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import typer
from qiskit_ibm_runtime.accounts import management

import qnn_qiskit
from qnn_qiskit.cli.main import app
from tests.backends.ibm.guarded import guard
from tests.backends.ibm.stand_in import CRN, StandIn
from tests.command import qnn_json

FOLDER = Path(__file__).resolve().parent
TESTS = FOLDER.parents[1]


def one_a_line(value, depth):
    """Return JSON with a line for each key, down to this depth."""
    if not (depth and isinstance(value, dict)):
        return json.dumps(value)
    lines = [f"{json.dumps(key)}: {one_a_line(item, depth - 1)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + "\n}"


def values():
    cases = runpy.run_path(TESTS / "test_released_values.py")["CASES"]
    return {
        name: {key: [round(float(x), 12) for x in numbers] for key, numbers in case().items()}
        for name, case in cases.items()
    }


def documented():
    """Return the callables and each class's members, as the release's API page names them."""
    page = (Path(qnn_qiskit.__file__).parents[1] / "docs/api.md").read_text()
    members = {}
    for name, text in re.findall(r"^## ([A-Z]\w+)\n(.*?)(?=^## )", page, re.M | re.S):
        found = re.findall(r"^- `(\w+)` \(|^### `\w+\.(\w+)`", text, re.M)
        members |= {name: list(map("".join, found))} if found else {}
    members["DissipativeQNN"] += ["forward", "backward", "num_inputs", "num_weights"]
    return re.findall(r"```py\n([\w.]+)\(", page), members


def flags(command):
    options = [option for option in command.params if option.param_type_name == "option"]
    return " ".join(
        flag if option.is_flag else f"{flag}=x" for option in options for flag in option.opts
    )


def keys_on_ibm(key_paths):
    shutil.copytree(FOLDER.parent / "format-2/ibm-swap", ".", dirs_exist_ok=True)
    with StandIn(held=True) as ibm, pytest.MonkeyPatch.context() as patch:
        guard(ibm.port, patch.setattr)
        patch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(Path.cwd() / "absent"))
        for key, value in ibm.environment.items():
            patch.setenv(key, value)
        ibm.request.instance = CRN
        for job in json.loads(Path("jobs.json").read_text()):
            ibm._submit(json.dumps(job["body"]))
        [folder] = Path("runs").iterdir()
        lines = {"status": f"status {folder}", "backends": "backends --widths 1,1"}
        return {name: sorted(key_paths(qnn_json(line))) for name, line in lines.items()}


def interface():
    tests = runpy.run_path(TESTS / "test_released_interface.py")
    callables, members = documented()
    objects = tests["public_objects"]()
    tuples = {name: objects[name]._fields for name in ("Row", "Spread")}
    commands = typer.main.get_command(app).commands
    with TemporaryDirectory() as folder, chdir(folder):
        keys = {source: sorted(paths) for source, paths in tests["printed_keys"]().items()}
        on_ibm = keys_on_ibm(tests["key_paths"])
    return {
        "names": qnn_qiskit.__all__,
        "bases": {
            name: [base.__name__ for base in getattr(qnn_qiskit, name).__bases__]
            for name in ("InputError", "RunStopped", "DissipativeQNN")
        },
        "signatures": {name: tests["parameters_of"](name) for name in callables},
        "members": members,
        "tuples": tuples,
        "flags": {name: flags(command) for name, command in commands.items()},
        "json": keys,
        "json on ibm": on_ibm,
    }


if __name__ == "__main__":
    (FOLDER / "values.json").write_text(one_a_line(values(), 1) + "\n")
    (FOLDER / "interface.json").write_text(one_a_line(interface(), 2) + "\n")
