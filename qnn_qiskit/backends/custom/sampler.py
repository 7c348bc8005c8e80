"""The sampler that runs circuits on a user's own Qiskit backend or sampler."""

import copy
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target, TranspilerError
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qnn_qiskit.backends.aer.whole import SHOTS_A_RUN
from qnn_qiskit.backends.custom.inspection import backend_of, is_opaque, noise_of
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import Sampler, Samples, counts_of, split
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.gates.shortening import shortened
from qnn_qiskit.seeds import stream

# The basis for a sampler whose backend cannot be seen.
_PLAIN_GATES = ["u", "rz", "ry", "cx"]
# The amplitudes of so many qubits take 16 GB.
_MOST_STATEVECTOR_QUBITS = 30
_NOT_GATES = ("measure", "reset", "delay")


class OwnSampler(Sampler):
    """Runs circuits on a `BackendV2` or a `BaseSamplerV2`, the runner.

    Circuits are transpiled as for a device if the runner's target lists two-qubit gates on
    particular qubits, and otherwise only translated to its gates.
    """

    def __init__(self, runner: BackendV2 | BaseSamplerV2, options: BackendOptions) -> None:
        self.name, self.runner, self.seed = options.backend, runner, options.seed
        backend, self.noise = backend_of(runner), noise_of(runner)
        self.target = None
        if backend is not None:
            backend = self._with_noise(backend)
            self.target = backend.target
            if any(qubits and len(qubits) == 2 for qubits in self.target.qargs or ()):
                self.device = Device(backend)
            else:
                self.target = _restricted_target(self.target, backend.coupling_map, self.noise)
        elif is_opaque(runner):
            notice(
                f"Cannot see the backend inside this {type(runner).__name__}, so it gets the gates "
                f"{', '.join(_PLAIN_GATES)} on any qubits, and noise on other gates has no effect. "
                "If it has a BackendV2, give it a `backend` attribute."
            )
        # This sampler would follow one random branch of a reset for all of its shots.
        self.has_reset = not isinstance(runner, StatevectorSampler) and (
            self.target is None or "reset" in self.target.operation_names
        )

    def _with_noise(self, backend: BackendV2) -> BackendV2:
        """Return the backend to transpile for, with the gates of the noise model in force."""
        backend_noise = getattr(backend.options, "noise_model", None)
        if (
            self.noise is not None
            and self.noise is backend_noise
            and hasattr(backend, "_setup_sim")
        ):
            # A fake would overwrite the user's model when it first runs.
            backend._setup_sim()
            backend.set_options(noise_model=backend_noise)
        elif (
            self.noise is not None
            and self.noise is not backend_noise
            and isinstance(backend, AerSimulator)
        ):
            backend = copy.deepcopy(backend)
            backend.set_options(noise_model=self.noise)
        return backend

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        count = circuit.num_qubits
        if isinstance(self.runner, StatevectorSampler) and count > _MOST_STATEVECTOR_QUBITS:
            raise SizeLimitError(
                f"A circuit of {count} qubits is past the size limit of {_MOST_STATEVECTOR_QUBITS} "
                "for a StatevectorSampler. Use the aer backend."
            )
        circuit = circuit if self.device else shortened(circuit)
        if self.device is not None:
            circuit = self.device.compile(circuit)
        elif self.target is not None:
            try:
                circuit = transpile(
                    circuit, target=self.target, optimization_level=1, seed_transpiler=0
                )
            except TranspilerError as error:
                cause = error.message.split(". ")[0][:200]
                raise InputError(f"The circuit does not fit {self.name}: {cause}.") from None
        else:
            circuit = transpile(circuit, basis_gates=_PLAIN_GATES, optimization_level=0)
        if self.noise is not None:
            _check_noise_applies(self.noise, circuit)
        return circuit

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        if self.device is not None:
            for pub in pubs:
                self.device.check(pub)
        rng = stream(self.seed, label)
        parts: list[list[np.ndarray]] = [[] for _ in pubs]
        for job in split(pubs, rates.bindings_a_job(shots)):
            bound = [(pubs[index], pubs[index].values(rows)) for index, rows in job]
            for (index, _), counts in zip(job, self._run(bound, shots, rng), strict=True):
                parts[index].append(counts)
        return Samples([np.concatenate(counts) for counts in parts], {"custom"})

    def _run(
        self, bound: list[tuple[Pub, np.ndarray]], shots: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Run one job, and return each pub's counts.

        Args:
            bound: Pubs, each with the values to bind, as `[binding, parameter]`.
            rng: Seeds the job, if the runner is a backend that takes a seed.
        """
        sampler = self.runner
        if isinstance(sampler, BackendV2):
            seeded = hasattr(sampler.options, "seed_simulator")
            if seeded and shots > SHOTS_A_RUN:
                sizes = np.diff([*range(0, shots, SHOTS_A_RUN), shots])
                runs = [self._run(bound, int(size), rng) for size in sizes]
                return [
                    np.concatenate(counts, axis=1) if pub.lists_shots else np.sum(counts, axis=0)
                    for (pub, _), *counts in zip(bound, *runs, strict=True)
                ]
            seed = int(rng.integers(2**31)) if seeded else None
            sampler = BackendSamplerV2(backend=sampler, options={"seed_simulator": seed})
        results = sampler.run([(pub.circuit, rows) for pub, rows in bound], shots=shots).result()
        both = zip(bound, results, strict=True)
        return [counts_of(pub, result.join_data()) for (pub, _), result in both]


def _restricted_target(
    target: Target, coupling: CouplingMap | None, noise: NoiseModel | None
) -> Target:
    """Restrict a simulator's target to its coupling map and to its noisy two-qubit gates.

    Aer's target leaves out the simulator's coupling map, and every NoiseModel offers an ideal CX
    beside the gates that it has errors for, unless it was told otherwise.
    """
    standard = get_standard_gate_name_mapping()
    names = sorted(standard.keys() & target.operation_names)
    noisy = set(noise.noise_instructions if noise else ()) & set(names)
    if "cx" in names and "cx" not in noisy and noisy & {"cz", "ecr"}:
        notice("The noise model has no error for cx, so circuits use its noisy two-qubit gates.")
        names = [name for name in names if name in noisy or standard[name].num_qubits < 2]
    elif coupling is None:
        return target
    names = [name for name in names if 0 < standard[name].num_qubits <= 2]
    qubits = target.num_qubits if coupling is None else coupling.size()
    return Target.from_configuration(names, qubits, coupling)


def _check_noise_applies(noise: NoiseModel, circuit: QuantumCircuit) -> None:
    """Tell the user if the noise model misses some of the circuit's multi-qubit gates.

    Aer runs a gate for which the model has no error as an ideal one, and says nothing.
    """
    everywhere, local = noise._default_quantum_errors, noise._local_quantum_errors
    gates = [
        (instruction.label or instruction.name, qubits)
        for instruction, qubits in physical(circuit)
        if instruction.name not in _NOT_GATES
    ]
    ideal = [
        (name, qubits)
        for name, qubits in gates
        if not (name in everywhere or qubits in local.get(name, ()))
    ]
    errors = [
        *everywhere.values(),
        *(e for by_qubits in local.values() for e in by_qubits.values()),
    ]
    missed = {name for name, qubits in ideal if len(qubits) > 1}
    noisy = sorted({*everywhere, *local} - {*_NOT_GATES})
    if missed and noisy and (len(ideal) == len(gates) or any(e.num_qubits > 1 for e in errors)):
        notice(
            f"The noise model has errors for {', '.join(noisy)}, but the circuit runs "
            f"{', '.join(sorted(missed))} with none on some or all qubits. To compile to the noisy "
            "gates, give the NoiseModel only their basis_gates, and the simulator any coupling_map."
        )
