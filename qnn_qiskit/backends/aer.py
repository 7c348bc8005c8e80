"""Aer, run in whichever of three equivalent ways is quickest.

A reset makes Aer simulate every shot on its own. Giving each reset a fresh qubit avoids that but
grows with depth; a density matrix avoids it but grows faster with width. Both give exact
probabilities, and counts drawn from those are distributed as the shots would be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities

from qnn_qiskit.backends.cores import local_cores
from qnn_qiskit.backends.noise import simple_noise
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Pub, Sampler, Samples, draw
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import InputError, RunStopped
from qnn_qiskit.model.seeds import stream

MAX_QUBITS = 24
# Aer seeds shot s of binding b with seed + 2113 b + s, so longer runs would share random numbers.
SHOTS_A_RUN = 2000
# Where Aer copies the circuit for each binding, this many gates at once bounds its memory.
_GATES_A_RUN = 200_000
# Fewer do not repay handing Aer the circuit once more.
_LEAST_BINDINGS_A_CORE = 32
# The fixed costs of applying a gate and of copying it for a binding, in amplitudes.
_GATE_OVERHEAD = 256
_COPY_OVERHEAD = 1024

_NOISY_BASIS = ["u", "rz", "ry", "cx", "cz"]
_BASIS = [*_NOISY_BASIS, "h", "rxx", "ryy", "rzz", "cswap"]


class AerSampler(Sampler):
    name = "aer"

    def __init__(self, options: BackendOptions) -> None:
        self.options = options
        self.noise = simple_noise(options)
        self.gate_noise = bool(options.depolarising or options.coherent_error)
        self._forms: dict[str, _Forms] = {}

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if circuit.num_qubits > MAX_QUBITS:
            raise InputError(
                f"A circuit of {circuit.num_qubits} qubits is past the size limit of "
                f"{MAX_QUBITS} on Aer. Use the exact backend."
            )
        basis = _NOISY_BASIS if self.gate_noise else _BASIS
        return transpile(circuit, basis_gates=[*basis, "reset"], optimization_level=0)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        rng = stream(self.options.seed, label)
        counts = []
        for pub in pubs:
            distinct = len(_distinct(pub.by_point)[0]) * len(_distinct(pub.by_pair)[0])
            way = self.quickest_way(pub.circuit, shots, len(pub) / distinct)
            if way == "literal" or self.options.literal:
                counts.append(self._shot_by_shot(pub, shots, rng))
            else:
                counts.append(draw(self.probabilities(pub, way), shots, rng))
        return Samples(counts)

    def quickest_way(self, circuit: QuantumCircuit, shots: int, repeats: float = 1) -> str:
        """`repeats` is how often a binding recurs, which only the exact ways can make use of."""
        qubits, resets = circuit.num_qubits, circuit.count_ops().get("reset", 0)
        work = {"literal": repeats * (shots * (2**qubits + _GATE_OVERHEAD) + _COPY_OVERHEAD)}
        if 2 * qubits <= MAX_QUBITS:
            work["density_matrix"] = 4**qubits + _GATE_OVERHEAD
        if qubits + resets <= MAX_QUBITS and not self.gate_noise:
            work["statevector"] = 2 ** (qubits + resets)
        return min(work, key=work.__getitem__)

    def probabilities(self, pub: Pub, way: str) -> np.ndarray:
        """Aer's exact `[binding, outcome]`. Equal bindings are simulated once."""
        forms = self._forms.get(pub.circuit.name)
        if forms is None or forms.literal is not pub.circuit:
            forms = self._forms[pub.circuit.name] = _Forms(pub.circuit)
        circuit = forms.statevector if way == "statevector" else forms.density_matrix
        points, point_of = _distinct(pub.by_point)
        pairs, pair_of = _distinct(pub.by_pair)
        distinct = Pub(circuit, points, pairs)
        # Binding as it runs spares Aer a copy of the circuit for each binding.
        options = {"method": way, "shots": 1, "runtime_parameter_bind_enable": not self.gate_noise}
        table = np.array(
            [
                experiment.data.probabilities
                for values in _chunks(distinct, _GATES_A_RUN * (1 if self.gate_noise else 10))
                for experiment in self._run(circuit, values, **options)
            ]
        )
        table = table.reshape(len(points), len(pairs), -1)[point_of][:, pair_of]
        return _flip_bits(table.reshape(len(pub), -1), self.options.readout_error)

    def _shot_by_shot(self, pub: Pub, shots: int, rng: np.random.Generator) -> np.ndarray:
        counts = np.zeros((len(pub), 2**pub.circuit.num_clbits), dtype=int)
        for done in range(0, shots, SHOTS_A_RUN):
            rows = iter(counts)
            for values in _chunks(pub, _GATES_A_RUN):
                experiments = self._run(
                    pub.circuit,
                    values,
                    method="statevector",
                    shots=min(SHOTS_A_RUN, shots - done),
                    seed_simulator=int(rng.integers(2**62)),
                )
                for experiment, row in zip(experiments, rows, strict=False):
                    for outcome, count in experiment.data.counts.items():
                        row[int(outcome, 16)] += count
        return counts

    def _run(self, circuit: QuantumCircuit, values: np.ndarray, **options: Any) -> list[Any]:
        # Small circuits share the cores by binding, large ones by amplitude.
        small = circuit.num_qubits * (2 if options["method"] == "density_matrix" else 1) <= 20
        simulator = AerSimulator(
            noise_model=self.noise, max_parallel_experiments=0 if small else 1, **options
        )
        shares = max(1, min(local_cores(), len(values) // _LEAST_BINDINGS_A_CORE))
        binds = [
            dict(zip(circuit.parameters, share.T.tolist(), strict=True))
            for share in np.array_split(values, shares)
        ]
        result = simulator.run([circuit] * shares, parameter_binds=binds).result()
        if not result.success:
            raise RunStopped(f"Aer could not run the circuit: {result.status}")
        return result.results


@dataclass
class _Forms:
    """A circuit's equivalents that save probabilities instead of measuring."""

    literal: QuantumCircuit

    @cached_property
    def statevector(self) -> QuantumCircuit:
        return self._rewritten(fresh_qubits=True)

    @cached_property
    def density_matrix(self) -> QuantumCircuit:
        # That method has no CSWAP.
        return self._rewritten(fresh_qubits=False).decompose("cswap")

    def _rewritten(self, fresh_qubits: bool) -> QuantumCircuit:
        source = self.literal
        place = {qubit: index for index, qubit in enumerate(source.qubits)}
        extra = source.count_ops().get("reset", 0) if fresh_qubits else 0
        circuit = QuantumCircuit(len(place) + extra)
        fresh = iter(range(len(place), circuit.num_qubits))
        measured = {}
        for item in source.data:
            if item.name == "measure":
                measured[item.clbits[0]] = place[item.qubits[0]]
            elif item.name == "reset" and fresh_qubits:
                place[item.qubits[0]] = next(fresh)
            else:
                circuit.append(item.operation, [place[qubit] for qubit in item.qubits])
        circuit.append(SaveProbabilities(len(measured)), [measured[c] for c in source.clbits])
        return circuit


def _chunks(pub: Pub, gates: int) -> Iterator[np.ndarray]:
    size = max(2, gates // max(200, len(pub.circuit)))
    for start in range(0, len(pub), size):
        yield pub.values(range(start, min(start + size, len(pub))))


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The distinct rows, and each row's place among them."""
    places: dict[bytes, int] = {}
    place_of = [places.setdefault(row.tobytes(), len(places)) for row in rows]
    return rows[np.unique(place_of, return_index=True)[1]], place_of


def _flip_bits(probabilities: np.ndarray, chance: float) -> np.ndarray:
    outcomes = np.arange(probabilities.shape[1])
    for clbit in range(len(outcomes).bit_length() - 1 if chance else 0):
        flipped = probabilities[:, outcomes ^ 1 << clbit]
        probabilities = (1 - chance) * probabilities + chance * flipped
    return probabilities
