"""A user's backend or sampler keeps its noise, and a change to it can be seen."""

import json
from functools import wraps

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import SwapGate
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qnn_qiskit import InputError, Network, Pairs, evaluate, train
from qnn_qiskit.backends.custom.inspection import digests
from tests.command import contents

# The identity: any value below 1 is noise.
NETWORK = Network.from_unitaries([1, 1], [[Operator(SwapGate())]])
PAIRS = Pairs(["0", "+", "r"], ["0", "+", "r"])


def noise(chance=0.1, basis=("rz", "sx", "x", "cz")):
    model = NoiseModel(basis_gates=list(basis))
    model.add_all_qubit_quantum_error(depolarizing_error(chance, 2), ["cz"])
    return model


def measured(backend, shots=500, **options):
    return evaluate(NETWORK, PAIRS, backend=backend, shots=shots, seed=1, **options)


def agree(first, second):
    return abs(first.value - second.value) < 4 * (first.std_error**2 + second.std_error**2) ** 0.5


class Wrapper(BaseSamplerV2):
    def __init__(self):
        self.inner = SamplerV2(seed=1)

    def run(self, pubs, *, shots=None):
        return self.inner.run(pubs, shots=shots)


NOISY = {
    "simulator": lambda model: AerSimulator(noise_model=model),
    "Aer's sampler": lambda model: SamplerV2(
        seed=2, options={"backend_options": {"noise_model": model}}
    ),
    "its run options": lambda model: SamplerV2(
        seed=3, options={"run_options": {"noise_model": model}}
    ),
    "from_backend": lambda model: SamplerV2.from_backend(AerSimulator(noise_model=model), seed=4),
    "Qiskit's sampler": lambda model: BackendSamplerV2(
        backend=AerSimulator(noise_model=model), options={"seed_simulator": 5}
    ),
    "Qiskit's run options": lambda model: BackendSamplerV2(
        backend=AerSimulator(), options={"seed_simulator": 6, "run_options": {"noise_model": model}}
    ),
    "IBM's sampler": lambda model: Sampler(
        AerSimulator(noise_model=model), {"simulator": {"seed_simulator": 7}}
    ),
}


@pytest.mark.parametrize("kind", NOISY)
def test_a_noise_model_is_kept_and_a_change_to_it_is_seen(kind, caplog):
    runner = NOISY[kind](noise())
    before = digests(runner)
    estimate = measured(runner)
    # AerSimulator gives 0.48, and a sampler that lost the model gives 1.
    assert abs(estimate.value - 0.48) < 4 * estimate.std_error < 0.1
    assert digests(runner) == before == digests(NOISY[kind](noise()))
    other = digests(NOISY[kind](noise(0.1001)))
    assert [key for key in before if before[key] != other[key]] == ["noise model"]
    assert not [record for record in caplog.records if record.name == "qnn_qiskit"]


@pytest.mark.parametrize(
    "make",
    [
        lambda fake: SamplerV2.from_backend(fake, seed=1),
        lambda fake: BackendSamplerV2(backend=fake, options={"seed_simulator": 1}),
        lambda fake: Sampler(fake, {"simulator": {"seed_simulator": 1}}),
    ],
)
def test_a_sampler_on_a_device_keeps_its_gates_and_noise(make):
    runner = make(FakeManilaV2())
    before = digests(runner)
    estimate = measured(runner)
    assert agree(estimate, measured("fake:manila", 10**5)) and estimate.value < 0.95
    assert digests(runner) == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: GenericBackendV2(5, seed=1),
        lambda: BackendSamplerV2(backend=FakeManilaV2(), options={"seed_simulator": 1}),
    ],
)
def test_a_noise_model_set_on_a_fake_is_kept(make):
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.75, 0.25], [0.25, 0.75]]))
    backend = make()
    getattr(backend, "backend", backend).set_options(noise_model=model)
    before = digests(backend)
    estimate = measured(backend)
    assert abs(estimate.value - 0.5) < 4 * estimate.std_error
    assert digests(backend) == before != digests(make())


def test_noise_that_misses_the_compiled_gates_is_told(caplog):
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_quantum_error(depolarizing_error(0.5, 2), "cx", [7, 8])
    assert measured(AerSimulator(noise_model=model), 20).value == 1
    assert "the circuit runs cx with none" in caplog.text


def test_the_ideal_cx_that_a_noise_model_offers_by_default_is_not_used():
    estimate = measured(AerSimulator(noise_model=noise(basis=NoiseModel().basis_gates)))
    assert abs(estimate.value - 0.48) < 4 * estimate.std_error < 0.1


def test_a_simulators_coupling_map_is_kept(caplog):
    fake = FakeManilaV2()
    model = NoiseModel.from_backend(fake)
    measured(AerSimulator(noise_model=model, coupling_map=fake.coupling_map), 10)
    assert "with none" not in caplog.text
    measured(AerSimulator(noise_model=model), 10)
    assert "with none" in caplog.text


def test_a_gate_set_that_cannot_hold_the_circuit_is_refused():
    with pytest.raises(InputError, match="does not fit"):
        measured(AerSimulator(noise_model=noise(basis=["cz"])))


def test_an_opaque_sampler_runs_with_a_notice(caplog):
    assert measured(StatevectorSampler(), 20).value == 1
    assert "Cannot see" not in caplog.text
    assert measured(Wrapper(), 20).value == 1
    assert "Cannot see the backend inside this Wrapper" in caplog.text
    digests(Wrapper())
    assert "may miss a change" in caplog.text


def modified():
    fake = FakeManilaV2()
    fake.target.update_instruction_properties("cx", (0, 1), InstructionProperties(3e-7, 0.2))
    return fake


class WrappedRun(FakeManilaV2):
    @wraps(FakeManilaV2.run)
    def run(self, circuits, **options):
        return AerSimulator().run(circuits, **options)


class OwnNoise(FakeManilaV2):
    def _get_noise_model_from_backend_v2(self):
        return NoiseModel()


def test_a_fake_that_was_made_ideal_is_not_run_as_the_snapshot():
    with_option, with_run = FakeManilaV2(), FakeManilaV2()
    with_option.set_options(noise_model=NoiseModel())
    with_run.run = AerSimulator().run
    for fake in (with_option, with_run, WrappedRun(), OwnNoise()):
        assert measured(fake, 50).value == 1
        assert digests(fake)


def test_a_fake_that_has_run_is_still_the_snapshot(tmp_path):
    fake, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.measure_all()
    fake.run(circuit, shots=1).result()
    assert measured("fake:manila", out=tmp_path).value == measured(fake, out=tmp_path).value < 0.95


def test_what_decides_a_result_is_seen_and_nothing_else():
    assert digests("aer") == digests(FakeManilaV2()) == {}
    different = [
        modified(),
        type("Mine", (FakeManilaV2,), {})(),
        AerSimulator(),
        AerSimulator(precision="single"),
        AerSimulator(basis_gates=["u", "cx"]),
        AerSimulator(coupling_map=[[0, 1], [1, 2]]),
        GenericBackendV2(4, seed=1),
        GenericBackendV2(4, seed=2),
        SamplerV2(seed=1),
        SamplerV2(seed=2),
        Sampler(AerSimulator()),
        Sampler(AerSimulator(), {"twirling": {"enable_gates": True}}),
    ]
    assert len({str(digests(each)) for each in different} - {"{}"}) == len(different)
    other = AerSimulator(max_parallel_threads=1, shots=5, seed_simulator=1)
    other.options.update_options(token="secret", folder="/some/where", client=object())
    assert digests(other) == digests(AerSimulator())


def trained(backend, out, **options):
    return train(
        NETWORK,
        PAIRS,
        backend=backend,
        gradient="spsa",
        steps=2,
        shots=4,
        seed=1,
        out=out,
        **options,
    )


@pytest.mark.parametrize("run", [trained, lambda backend, out: measured(backend, 4, out=out)])
def test_a_folder_refuses_another_noise_model(run, tmp_path):
    first = run(AerSimulator(noise_model=noise(0.1)), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="other settings: the backend differed in its noise model"):
        run(AerSimulator(noise_model=noise(0.2)), tmp_path)
    assert contents(tmp_path) == before
    assert run(AerSimulator(noise_model=noise(0.1)), tmp_path).summary() == first.summary()


@pytest.mark.parametrize("changed_first", [False, True])
def test_a_folder_tells_a_changed_fake_from_the_snapshot(changed_first, tmp_path):
    first, second = (modified(), "fake:manila")[:: 1 if changed_first else -1]
    measured(first, out=tmp_path)
    measured(modified() if changed_first else FakeManilaV2(), out=tmp_path)
    with pytest.raises(InputError, match="calibration"):
        measured(second, out=tmp_path)


def test_a_folder_of_version_1_has_no_digests_and_resumes(tmp_path):
    def interrupt(row, network):
        raise KeyboardInterrupt

    backend = AerSimulator(noise_model=noise())
    with pytest.raises(KeyboardInterrupt):
        trained(backend, tmp_path, callback=interrupt)
    stored = json.loads((tmp_path / "settings.json").read_text())
    del stored["backend"]
    (tmp_path / "settings.json").write_text(json.dumps(stored | {"version": 1}))
    assert trained(backend, tmp_path).history == trained(backend, None).history
