import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from qnn_qiskit import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.forecasts import forecast_of
from qnn_qiskit.experiments.loader import bundled, load, read_values
from qnn_qiskit.experiments.runs import run_of
from qnn_qiskit.experiments.sweep_file import Sweep


def made(**keys):
    return run_of(Experiment.parse({"backend": "exact", "gradient": "backprop"} | keys))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_with_paths_relative_to_it(tmp_path, encoding):
    unitary = random_unitary(4, seed=1).data
    (tmp_path / "données").mkdir()
    np.save(tmp_path / "données" / "new.npy", unitary)
    text = 'widths = [2, 2]\r\nunitary = "données\\new.npy"\r\nmax-shots = 1e6\r\nsteps = 9\r\n'
    (tmp_path / "e.toml").write_bytes(text.encode(encoding))
    experiment = load(tmp_path / "e.toml", {"steps": "3"})
    pairs = run_of(experiment).pairs
    assert (experiment.steps, experiment.max_shots) == (3, 10**6)
    np.testing.assert_allclose(pairs.targets.arrays, pairs.inputs.arrays @ unitary.T)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("widht = [2, 2]", "Unknown key 'widht'. Did you mean 'widths'"),
        ("[training]\nsteps = 3", r"Unknown key 'training'"),
        ("", "holds no settings"),
        ("steps = true", "not a switch"),
        ("steps = 2.5", "steps should be a valid integer"),
        ("learning_rate = nan", "finite"),
        ("widths = [2, 0]", "1 or more, got 0"),
        ("widths = [2.5, 2]", "widths must look like"),
        ("widths = 2", "widths"),
        ("version = 4", "format version 4"),
        ("max_shots = 1\nmax-shots = 2", "twice"),
        ('inputs = "0,1"', "inputs needs targets"),
        ('inputs = "0,1"\ntargets = "0"', "2 inputs but 1 targets"),
        ('inputs = "0"\ntargets = "0"\npairs = 3', "pairs or inputs, not both"),
        ('unitary = "absent.npy"', "absent.npy"),
        ("corrupted = 9", "only 8 pairs"),
        ("orthogonal = true", "At most 2"),
        ("pairs = 1_000_000_000", "size limit"),
        ('widths = "2,1"\ntask = "unitary"', "equal input and output"),
        ('init = "absent"', "no run folder"),
        ('[sweep]\nx = "step"', "qnn sweep"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, text, cause):
    (tmp_path / "e.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        run_of(load(tmp_path / "e.toml", {}))


def test_corruption_replaces_just_that_many_pairs_and_spares_the_test():
    keys = {"widths": "2,2", "pairs": 20, "test_pairs": 20, "test_includes_training": True}
    clean, corrupted = made(**keys), made(corrupted=7, **keys)
    for side in ("inputs", "targets"):
        good, bad, test = (
            getattr(p, side).arrays for p in (clean.pairs, corrupted.pairs, corrupted.test_pairs)
        )
        assert (abs(good - bad).max(axis=1) > 1e-9).sum() == 7
        np.testing.assert_allclose(test, good)


def test_test_inputs_are_unseen_and_orthogonal_inputs_are_orthogonal():
    run = made(widths="2,2", pairs=3, orthogonal=True)
    inputs = run.pairs.inputs.arrays
    np.testing.assert_allclose(inputs @ inputs.conj().T, np.eye(3), atol=1e-12)
    assert abs(run.test_pairs.inputs.arrays @ inputs.conj().T).max() < 0.999


@pytest.mark.parametrize(("widths", "pure"), [("1,2", True), ("2,1", False)])
def test_unequal_widths_get_an_isometry_or_a_channel(widths, pure):
    run = made(widths=widths, steps=200)
    assert run.pairs.targets.pure is pure
    assert run.to_the_end().cost > 0.95


def test_the_autoencoder_denoises():
    run = made(widths="3,1,3", task="denoising", test_pairs=2000, steps=150)
    noisy = abs(np.vecdot(run.test_pairs.inputs.arrays, run.test_pairs.targets.arrays)) ** 2
    # A GHZ state survives no flip, or all three.
    assert abs(noisy.mean() - 0.73) < 4 * np.sqrt(0.73 * 0.27 / 2000)
    assert run.to_the_end().test_fidelity > 0.99


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_experiment_is_valid(name):
    if "sweep" in read_values(bundled()[name]):
        experiments = [p.experiment for p in Sweep.load(bundled()[name]).points() if p.run == 0]
    else:
        experiments = [load(bundled()[name], {})]
    assert all(run_of(each).plan.directions > 0 for each in experiments)
    if name.startswith("hardware"):
        assert forecast_of(experiments[0], None)[0].free_plan_share <= 0.5
