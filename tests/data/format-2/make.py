"""Wrote the folders beside this file. They are never written again.

It runs only on commit c2179c1, whose private names it uses to cut runs short:

    PYTHONPATH=CHECKOUT_OF_c2179c1 python tests/data/format-2/make.py
"""

import json
import os
import runpy
import shutil
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from qiskit_ibm_runtime.accounts import management

from qnn_qiskit import Network, cost_and_gradient, evaluate, train
from qnn_qiskit.backends.devices import device
from qnn_qiskit.backends.ibm import clock
from qnn_qiskit.training import report, run
from qnn_qiskit.training.folder import RunFolder
from tests.backends.ibm.guarded import guard
from tests.backends.ibm.stand_in import StandIn
from tests.command import qnn_json

FOLDER = Path(__file__).resolve().parent
#: The networks, pairs and options that the tests give again.
CALLS = runpy.run_path(FOLDER.parents[1] / "test_format_2.py")

# So many shots tell a row of the stored network from a row of any other.
SHOTS = "--backend exact --shots 200000"
BACKPROP = "--backend exact --gradient backprop"
FEW = "--pairs 3 --test-pairs 2"
ISING = "--connections local --ansatz canonical --task ising --cost local --fidelity inversion"
#: For each run: the steps after which it is cut, the steps in all, and its other flags.
RUNS = {
    "ascent": (2, 4, f"--widths 1,2,1 {FEW} --optimiser ascent --gradient forward {SHOTS}"),
    "ascent-qutrits": (2, 4, f"--widths 1,1 --levels 3 {FEW} {BACKPROP} --out run"),
    "adam": (2, 4, f"--widths 1,1,1 --ansatz compact {FEW} --optimiser adam {SHOTS} --out run"),
    "adam-labels": (
        2,
        4,
        f"--widths 2,1 --inputs 00,01,10,11 --labels 0,1,1,0 --optimiser adam {BACKPROP}",
    ),
    "momentum-shared": (
        2,
        4,
        "--widths 3,3 --connections local --ansatz canonical --shared-weights "
        f"{FEW} --optimiser momentum {SHOTS}",
    ),
    "momentum-graph": (
        2,
        4,
        "--widths 1,1 --inputs 0,+,1 --targets 1,0 --supervised 0,2 --graph 0-1,1-2 "
        f"--optimiser momentum {BACKPROP} --out run",
    ),
    # Past the step at which it starts to average the networks.
    "cooled": (22, 24, f"--widths 1,1 {FEW} --optimiser cooled --backend exact --shots 2000"),
    "cooled-own-layers": (
        2,
        4,
        "--widths 1,1,1 --layers layer.qasm --observable '0.5*Z - X' --frozen 0 "
        f"--optimiser cooled {SHOTS}",
    ),
    "cooled-mixed": (
        2,
        4,
        f"--widths 1,1 --ansatz canonical --task channel {FEW} --cost hilbert-schmidt "
        f"--gradient spsa {SHOTS} --out run",
    ),
    "auto-shots-on-aer": (2, 4, f"--widths 1,1 --ansatz canonical {FEW} --fidelity destructive"),
    "fitted": (1, 3, f"--widths 1,1 --start random {FEW} --optimiser fitted {SHOTS}"),
    "fitted-observable": (
        2,
        3,
        "--widths 1,2 --ansatz canonical --observable '0.5*ZZ - XI' --optimiser fitted "
        f"{SHOTS} --out run",
    ),
    "deep-canonical": (
        2,
        4,
        f"--widths 1,1,1,1,1,1 --ansatz canonical --start random {FEW} {SHOTS}",
    ),
    "deep-pass-through": (2, 4, f"--widths 1,1,1,1,1,1 --ansatz canonical {FEW} {SHOTS}"),
    "wide": (2, 3, f"--widths 10,10 {ISING} --pairs 2 --test-pairs 2 {SHOTS}"),
    "recurrent": (2, 4, f"--widths 2,2 --ansatz canonical --delay 1 --length 3 {FEW} {SHOTS}"),
    "tiled": (
        2,
        3,
        f"--widths 1,1 --ansatz canonical {FEW} --backend fake:guadalupe --tiles 2 --shots 200",
    ),
}
LAYER = """OPENQASM 3.0;
include "stdgates.inc";
input float[64] a;
input float[64] b;
input float[64] c;
qubit[2] q;
ry(a) q[0];
cx q[0], q[1];
rx(2 * b + 0.3) q[1];
crz(c) q[0], q[1];
ry(a) q[1];
"""
SWEEP = """version = 2
width = 1
ansatz = "canonical"
backend = "exact"
gradient = "backprop"
steps = 3
pairs = 2
test_pairs = 3

[sweep]
x = "depth"
values = [1, 3]
runs = 2
"""
ON_IBM = "--backend ibm --yes --test-pairs 2 --seed 1"
ASCENT = "--optimiser ascent --learning-rate 0.5"
#: For each run: its device, its steps, and its other flags. The last step's job stays queued.
IBM_RUNS = {
    "ibm-swap": (
        "nairobi",
        2,
        f"--widths 1,1,1 --ansatz canonical --pairs 2 {ASCENT} --shots 2000",
    ),
    "ibm-fitted": (
        "nairobi",
        2,
        "--widths 1,1 --ansatz canonical --start random --pairs 4 --optimiser fitted --shots 500 "
        "--out run",
    ),
    "ibm-fitted-first-step": (
        "nairobi",
        1,
        "--widths 1,1 --start random --pairs 4 --optimiser fitted --shots 500",
    ),
    "ibm-tiled": (
        "guadalupe",
        1,
        "--widths 1,1 --pairs 2 --optimiser ascent --learning-rate 0.1 --fidelity destructive "
        "--tiles 2 --shots 1000 --out run",
    ),
    "ibm-wide": ("guadalupe", 1, f"--widths 5,5 {ISING} --pairs 1 {ASCENT} --shots 1000"),
}


class Cut(BaseException):
    """Stands for the death of the process."""


@contextmanager
def cut_after(steps):
    save = RunFolder.save

    def save_and_die(folder, checkpoint, network):
        save(folder, checkpoint, network)
        if checkpoint.state.steps == steps:
            raise Cut

    with patch.object(RunFolder, "save", save_and_die), suppress(Cut):
        yield


@contextmanager
def fixture(name):
    """Work in a new folder, and write the dictionary that this yields to its `expected.json`."""
    shutil.rmtree(FOLDER / name, ignore_errors=True)
    (FOLDER / name).mkdir()
    expected = {}
    with chdir(FOLDER / name):
        yield expected
        Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    for lock in (FOLDER / name).rglob(".lock"):
        lock.unlink()


def run_folder():
    [settings] = Path().rglob("settings.json")
    return settings.parent


def finished_in_a_copy(command):
    folder = run_folder()
    shutil.copytree(folder, "kept")
    summary = qnn_json(command)
    shutil.rmtree(folder)
    Path("kept").rename(folder)
    return summary | {"out": str(folder)}


def exact_cost(folder, command):
    cost = "--cost hilbert-schmidt" if "hilbert-schmidt" in command else ""
    return qnn_json(f"evaluate {folder} --backend exact {cost}")["cost"]


def first_cost(flags):
    """Return the starting network's exact cost. A folder holds no network before its first step."""
    task = flags.split(" --optimiser")[0]
    with TemporaryDirectory() as folder:
        return qnn_json(f"train {task} {BACKPROP} --seed 1 --steps 0 --out {folder}")["cost"]


def make_run(name, cut, steps, flags):
    command = f"train {flags} --steps {steps} --seed 1"
    with fixture(name) as expected:
        if "layer.qasm" in flags:
            Path("layer.qasm").write_text(LAYER)
        with cut_after(cut):
            qnn_json(command)
        expected |= {"command": command, "stored_cost": exact_cost(run_folder(), command)}
        expected["summary"] = finished_in_a_copy(command)


def make_python_runs():
    for name, call in CALLS["PYTHON_RUNS"].items():
        with fixture(name) as expected:
            network, pairs, options = call()
            with cut_after(2):
                train(network, pairs, out="run", **options)
            expected["stored_cost"] = evaluate(Network.load("run"), pairs, backend="exact").value


def make_sweep():
    with fixture("sweep") as expected:
        Path("depths.toml").write_text(SWEEP)
        expected["command"] = "sweep depths.toml --workers 1"
        expected["means"] = qnn_json(expected["command"])["means"]
        folder = run_folder()
        for path in [*folder.glob("*.*"), *sorted(folder.glob("points/*"))[2:]]:
            if path.name != "settings.json":
                path.unlink()


def make_calls():
    with fixture("cost-and-gradient") as expected:
        networks, pairs, options = CALLS["gradient_calls"]()
        answers = [cost_and_gradient(network, pairs, **options) for network in networks[:2]]
        expected["answers"] = [[cost, *gradient] for cost, gradient in answers]
        expected["shots"] = qnn_json("status calls")["shots"]


def make_evaluation():
    with fixture("evaluation") as expected:
        expected["command"] = f"evaluate --widths 1,1 {FEW} --backend exact --shots 100 --out run"
        expected["summary"] = qnn_json(expected["command"])


def make_networks():
    with fixture("networks") as expected:
        for name, network in CALLS["saved_networks"]().items():
            network.save(f"{name}.json")
            expected[name] = CALLS["facts_of"](network)


def make_ibm_run(name, device_name, steps, flags):
    command = f"train {ON_IBM} {flags} --steps {steps}"
    with StandIn({device_name: 0}, held=True) as ibm, fixture(name) as expected, patches() as put:
        guard(ibm.port, put)
        put(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(Path("absent.json").resolve()))
        put(clock, "MINUTE", ibm.minute)
        os.environ.update(ibm.environment)
        for _ in range(steps):
            for job in ibm.jobs.values():
                if job.open:
                    ibm.run(job)
            assert qnn_json(f"{command} --detach") == {"detached": True}
        assert [job.open for job in ibm.jobs.values()] == [False] * (steps - 1) + [True]
        jobs = [{"id": job.id, "status": job.status, "body": job.body} for job in ibm.jobs.values()]
        Path("jobs.json").write_text(json.dumps(jobs))
        expected |= {"command": command, "device": device_name}
        expected["stored_cost"] = (
            exact_cost(run_folder(), command) if steps > 1 else first_cost(flags)
        )
        ibm.held = False
        expected["summary"] = finished_in_a_copy(command)


@contextmanager
def patches():
    """Yield a `setattr` whose changes are undone at the end."""
    try:
        yield lambda *arguments: patch.object(*arguments).start()
    finally:
        patch.stopall()


if __name__ == "__main__":
    run.SECONDS_BETWEEN_CHECKPOINTS = run._TIMES_THE_SAVING = 0
    report.write_report = lambda *arguments: None
    device.MOST_TRIES = 1
    for name, case in RUNS.items():
        make_run(name, *case)
    make_python_runs()
    make_sweep()
    make_calls()
    make_evaluation()
    make_networks()
    for name, case in IBM_RUNS.items():
        make_ibm_run(name, *case)
