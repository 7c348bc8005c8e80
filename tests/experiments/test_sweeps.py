import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
from qiskit.quantum_info import pauli_basis
from scipy.linalg import expm

from qnn_qiskit import Network
from qnn_qiskit.experiments import sweeps
from qnn_qiskit.experiments.paper import best_unseen_fidelity
from qnn_qiskit.experiments.sweeps import gradient_size
from qnn_qiskit.experiments.workers import on_processes
from tests import making, plain
from tests.command import contents, qnn, qnn_json, wait_until

SWEEP = """
version = 2
widths = "2-2"
backend = "exact"
gradient = "backprop"
steps = 300
test_pairs = 10
test_includes_training = true

[sweep]
x = "pairs"
values = [1, 2, 3]
runs = 6
formula = true
published = "generalisation"
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "s.toml").write_text(SWEEP)
    return (
        folder / "s.toml",
        folder / "out",
        qnn_json(f"sweep {folder / 's.toml'} --out {folder / 'out'}"),
    )


def in_this_process(monkeypatch, failing=()):
    done = []

    def run(function, tasks, workers):
        for name, task in tasks.items():
            done.append(name)
            yield name, MemoryError("too large") if name in failing else function(task)

    monkeypatch.setattr(sweeps, "on_processes", run)
    return done


def test_the_csv_is_tidy_and_each_row_is_a_qnn_train(local, tmp_path):
    _, out, printed = local
    with (out / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["pairs"], row["seed"]) for row in rows] == [
        (p, s) for p in "123" for s in "012345"
    ]
    flags = "--widths 2,2 --backend exact --gradient backprop --steps 300 --test-pairs 10"
    alone = qnn_json(f"train {flags} --test-includes-training --pairs 3 --seed 5 --out {tmp_path}")
    assert float(rows[-1]["test_fidelity"]) == alone["test_fidelity"]
    last, values = printed["means"][-1], [float(row["test_fidelity"]) for row in rows[-6:]]
    assert (last["mean"], last["std_error"]) == pytest.approx(
        (np.mean(values), np.std(values, ddof=1) / 6**0.5)
    )
    assert (last["formula"], last["published"]) == pytest.approx((0.79, 0.832767))
    assert all(abs(m["mean"] - m["formula"]) < 4 * m["std_error"] for m in printed["means"])


def test_plot_draws_a_sweep_again(local, tmp_path):
    assert qnn(f"plot {local[1]} --out {tmp_path / 'f.svg'}").code == 0
    assert "Beer et al." in (tmp_path / "f.svg").read_text(encoding="utf-8")


def test_a_failed_point_loses_nothing_and_alone_is_run_again(local, tmp_path, monkeypatch):
    line = f"sweep {local[0]} --out {tmp_path}"
    in_this_process(monkeypatch, failing=["0-1-2"])
    outcome = qnn(line)
    assert (outcome.code, "1 of 18 runs failed" in outcome.err) == (1, True)
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 18
    done = in_this_process(monkeypatch)
    assert (qnn(line).code, done) == (0, ["0-1-2"])
    assert (tmp_path / "results.csv").read_bytes() == (local[1] / "results.csv").read_bytes()


def test_another_sweep_is_refused_the_folder(local, tmp_path):
    (tmp_path / "s.toml").write_text(SWEEP.replace("300", "301"))
    before, outcome = contents(local[1]), qnn(f"sweep {tmp_path / 's.toml'} --out {local[1]}")
    assert (outcome.code, "was 300, not 301" in outcome.err, contents(local[1])) == (
        2,
        True,
        before,
    )


def test_curves_series_and_pretraining(tmp_path, monkeypatch):
    in_this_process(monkeypatch)
    (tmp_path / "s.toml").write_text(
        'backend = "exact"\nsteps = 2\nshots = 50\n[sweep]\nx = "step"\ny = "cost"\nruns = 2\n'
        'pretrain = { backend = "exact", gradient = "backprop", steps = 100 }\n'
        'series = [{ label = "a", width = 1, depth = 1 }, { label = "b", widths = "1,2,1" }]'
    )
    means = qnn_json(f"sweep {tmp_path / 's.toml'} --out {tmp_path / 'out'}")["means"]
    assert [(m["series"], m["step"]) for m in means] == [(s, n) for s in "ab" for n in range(3)]
    assert min(m["mean"] for m in means) > 0.95


def test_a_killed_process_costs_no_other_task(tmp_path):
    once = (
        f"import os\nif not os.path.exists(r'{tmp_path}/m'): os.mkdir(r'{tmp_path}/m'); os._exit(9)"
    )
    tasks = {"once": once, "always": "import os; os._exit(9)", "raises": "1 / 0", "fine": "pass"}
    outcomes = {name: type(each).__name__ for name, each in on_processes(exec, tasks, 2)}
    assert outcomes == {
        "once": "NoneType",
        "always": "BrokenProcessPool",
        "raises": "ZeroDivisionError",
        "fine": "NoneType",
    }


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(local, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        processes=True,
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [
            subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path) for _ in range(2)
        ]
        write = sweeps.write_stored

        def write_and_kill(*arguments):
            workers[0].kill()
            write(*arguments)

        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2, workers[0])
            monkeypatch.setattr(sweeps, "write_stored", write_and_kill)
            qnn_json(
                f"sweep {local[0]} --out {tmp_path / 'out'} --scheduler {cluster.scheduler_address}"
            )
            assert workers[0].wait() == -signal.SIGKILL
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (tmp_path / "out" / "results.csv").read_bytes() == (
        local[1] / "results.csv"
    ).read_bytes()


def test_gradient_size_is_the_length_of_the_pauli_gradient():
    network, pairs = Network.random([1, 2], seed=1), making.random_pairs([1, 2], 2)
    [(first, second)] = network.unitaries

    def cost(generator):
        layers = [[expm(1j * generator) @ first, second]]
        return plain.fidelities(layers, pairs.inputs.arrays, pairs.targets.arrays).mean()

    slopes = [(cost(1e-5 * p) - cost(-1e-5 * p)) / 2e-5 for p in pauli_basis(2).to_matrix()]
    assert gradient_size(network, pairs, "fidelity") == pytest.approx(np.linalg.norm(slopes))


def test_the_formula_gives_the_papers_violet_points():
    ours = [n / 10 + (1 - n / 10) * best_unseen_fidelity(n, 8, False) for n in range(1, 9)]
    paper = [0.225, 0.344444, 0.475, 0.608333, 0.736111, 0.85, 0.941667, 1]
    np.testing.assert_allclose(ours, paper, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('x = "pairs"', 'x = "pears"', "Did you mean 'pairs'"),
        ("runs = 6", "run = 6", "Did you mean 'runs'"),
        ("runs = 6", "runs = 100000", "size limit"),
        ("[1, 2, 3]", "[1, 0]", "pairs should be"),
        ('"exact"\ngradient = "backprop"', '"ibm"', "runs on simulators"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(tmp_path, old, new, cause):
    (tmp_path / "s.toml").write_text(SWEEP.replace(old, new))
    outcome = qnn(f"sweep {tmp_path / 's.toml'} --out {tmp_path / 'out'}")
    assert (outcome.code, cause in outcome.err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("x", "values", "column"),
    [
        ("shots", [2, "auto"], "spent_shots"),
        ("cost", ["fidelity", "hilbert-schmidt"], "exact_cost"),
    ],
)
def test_a_result_does_not_replace_the_setting_of_its_name(
    x, values, column, tmp_path, monkeypatch
):
    in_this_process(monkeypatch)
    (tmp_path / "s.toml").write_text(
        f'widths = "1-1"\nbackend = "exact"\nsteps = 1\n'
        f'[sweep]\nx = "{x}"\nvalues = {values}\ny = "cost"\nruns = 2\n'
    )
    means = qnn_json(f"sweep {tmp_path / 's.toml'} --out {tmp_path / 'out'}")["means"]
    assert [(mean[x], mean["runs"]) for mean in means] == [(value, 2) for value in values]
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines())
    assert all(float(row[column]) > 0 for row in rows)


@pytest.mark.parametrize(("x", "name"), [("layers", "l.qasm"), ("observable", "h.csv")])
def test_values_can_name_files_beside_the_sweep(x, name, tmp_path, monkeypatch):
    in_this_process(monkeypatch)
    (tmp_path / "h.csv").write_text("Z,1")
    (tmp_path / "l.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc"; input float a; qubit[2] q; rx(a) q[1];'
    )
    (tmp_path / "s.toml").write_text(
        f'version = 2\nwidths = "1-1"\nbackend = "exact"\nsteps = 1\n'
        f'[sweep]\nx = "{x}"\nvalues = ["{name}"]\ny = "cost"\nruns = 1\n'
    )
    [mean] = qnn_json(f"sweep {tmp_path / 's.toml'} --out {tmp_path / 'out'}")["means"]
    assert mean[x] == name
