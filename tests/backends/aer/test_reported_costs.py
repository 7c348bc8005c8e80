"""A cost that is reported is Aer's own, and every result says what computed it."""

import html
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit_aer import AerSimulator

from qnn_qiskit import Network, Pairs, evaluate, train
from qnn_qiskit.backends.aer import sampler
from qnn_qiskit.backends.aer.sampler import Way
from qnn_qiskit.backends.backend import COMPUTED_BY, Batch
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.network.points import Points
from tests import making
from tests.measuring import MAIN, open_overlap

NOISE = {"depolarising": 0.03, "coherent_error": 0.2, "readout_error": 0.05}


@pytest.fixture
def runs(monkeypatch):
    """Each circuit that Aer is handed, with the shots and the result of its run."""
    run, seen = AerSimulator.run, []

    def watched(self, circuits, **options):
        job = run(self, circuits, **options)
        seen.append((circuits, job.result()))
        return job

    monkeypatch.setattr(AerSimulator, "run", watched)
    return seen


def aers_counts(runs, least_qubits):
    """Check that these runs were of whole, measured circuits. Return all their counts."""
    counts = []
    for circuits, result in runs:
        for circuit in circuits:
            operations = circuit.count_ops()
            assert operations["measure"] == circuit.num_clbits > 0
            assert circuit.num_qubits >= least_qubits
            assert not any(name.startswith("save") for name in operations)
        counts += [item for experiment in result.results for item in experiment.data.counts.items()]
    return [(int(outcome, 16), count) for outcome, count in counts]


def canonical(widths, **options):
    return Network.pass_through(widths, ansatz="canonical", seed=1, **options)


#: A network, its pairs, options, and the qubits of its circuit. Each has the inversion test.
CASES = {
    "narrow": lambda: (Network.random([1, 2, 1], seed=1), making.random_pairs([1, 1], 2), {}, 3),
    "deep": lambda: (canonical([2] * 9), Pairs(["0+", "1r"], ["0+", "+r"]), {}, 4),
    "noisy": lambda: (canonical([1, 2, 1]), Pairs(["0", "+"], ["0", "+"]), NOISE, 3),
    "wide": lambda: (
        canonical([13, 13], connections="local"),
        Pairs(["0+1" * 4 + "r"], ["0+0" * 4 + "0"]),
        {"cost": "local"},
        26,
    ),
    "recurrent": lambda: (
        Network.random([2, 2], seed=1),
        Pairs.from_sequences([[*"01+r"]], [[*"001+"]]),
        {},
        4,
    ),
}


def exact_value(network, pairs, options):
    if options != NOISE:
        return evaluate(network, pairs, backend="exact", **options).value
    backend = open_overlap(BackendOptions(fidelity="inversion", **NOISE), network, pairs)
    [pub] = backend.pubs(Batch(Points(network), np.arange(len(pairs)), 1, ""), MAIN)
    return backend.sampler.probabilities(pub, Way.PIECES)[:, 0].mean()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("command", ["evaluate", "train"])
def test_aer_draws_every_shot_of_a_reported_cost(command, case, runs):
    network, pairs, options, qubits = CASES[case]()
    exact = exact_value(network, pairs, options)
    runs.clear()
    options = options | {"backend": "aer", "fidelity": "inversion", "seed": 1}
    if command == "evaluate":
        estimate = evaluate(network, pairs, shots=1000, **options)
        value, error, shots = estimate.value, estimate.std_error, estimate.shots
        assert estimate.summary()["computed_by"] == ["aer-shots"]
    else:
        result = train(network, pairs, steps=0, gradient="spsa", shots=250, **options)
        value, error, shots = result.measured_cost, result.std_errors[-1], result.shots
        assert result.computed_by == {"final": ["aer-shots"]}
    counts = aers_counts(runs, qubits)
    assert sum(count for _, count in counts) == shots
    # The inversion test passes on zeros. Any higher clbits read qubits that the test discards.
    if clbits := {"wide": 13, "recurrent": 4}.get(case):
        passed = sum(
            count * (1 - (outcome % 2**clbits).bit_count() / clbits) for outcome, count in counts
        )
    else:
        passed = sum(count for outcome, count in counts if outcome == 0)
    assert value == pytest.approx(passed / shots, abs=1e-12)
    assert abs(value - exact) < 4 * error < 2.1 / shots**0.5


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_run_records_what_computed_its_steps_and_its_end(
    interrupted, runs, tmp_path, monkeypatch
):
    # Drawing would take most of the time, and so would a network large enough to gain by pieces.
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
    monkeypatch.setattr(sampler, "_LEAST_GAIN", 0)
    network, pairs = Network.random([1, 2, 1], seed=1), making.random_pairs([1, 1], 4)
    options = {"backend": "aer", "steps": 2, "shots": 20, "seed": 1, "out": tmp_path}

    def interrupt(row, network):
        if row.step == 1:
            raise KeyboardInterrupt

    if interrupted:
        # The resumed run takes no step itself, so only the checkpoint can tell it of them.
        with pytest.raises(KeyboardInterrupt):
            train(network, pairs, callback=interrupt, **options)
    result = train(network, pairs, **options)
    expected = {"steps": ["aer-pieces"], "final": ["aer-shots"]}
    assert result.computed_by == expected
    assert json.loads((tmp_path / "summary.json").read_text())["computed_by"] == expected
    report = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"In the steps, {COMPUTED_BY['aer-pieces']}." in report
    assert f"For the last measurement, {COMPUTED_BY['aer-shots']}." in report
    measured = [run for run in runs if run[0][0].num_clbits]
    assert 0 < len(measured) < len(runs)
    final_shots = result.shots - result.history[-2].shots
    assert sum(count for _, count in aers_counts(measured, 5)) == final_shots
    runs.clear()
    assert (train(network, pairs, **options).computed_by, runs) == (expected, [])
