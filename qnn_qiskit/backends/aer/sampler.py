"""The sampler for Aer, which runs each pub in whichever of several equivalent ways is quickest.

In the steps of training, Aer usually gives exact matrices or probabilities, and NumPy draws the
counts, which are distributed as the shots would be. A cost that is reported, at the end of a run
or by `evaluate`, is always Aer's own: it runs the whole circuit and draws every shot.
"""

from collections.abc import Sequence
from enum import Enum
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit, transpile

from qnn_qiskit.backends.aer.matrix_product import MAX_BOND, MatrixProduct
from qnn_qiskit.backends.aer.pieces import Pieces
from qnn_qiskit.backends.aer.simulator import NOISY_GATES, Aer
from qnn_qiskit.backends.aer.whole import Form, distinct_bindings
from qnn_qiskit.backends.backend import REPORTED
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub, is_wide
from qnn_qiskit.backends.sampler import Sampler, Samples, draw
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import SizeLimitError, notice
from qnn_qiskit.gates.sequence import GateSequence, with_fresh_wires
from qnn_qiskit.gates.shortening import shortened
from qnn_qiskit.seeds import stream

MAX_QUBITS = 24
# The fixed costs of applying a gate and of copying it for a binding, in amplitudes.
_GATE_OVERHEAD = 256
_COPY_OVERHEAD = 1024
# Pieces must promise this gain, since the guesses are rough and whole circuits use every core.
_LEAST_GAIN = 2
# The most joint outcomes of several local measurements to tabulate, for one binding and for all.
_MOST_JOINT_OUTCOMES, _MOST_PROBABILITIES = 2**10, 2**22
_SLOW_SECONDS = 120.0
_GATES = [*NOISY_GATES, "h", "rxx", "ryy", "rzz", "cswap"]


class Way(Enum):
    """How a pub is simulated."""

    #: The circuit with its resets, shot by shot, as a statevector or a matrix product state.
    AS_WRITTEN = "as written"
    MPS_AS_WRITTEN = "as written, as a matrix product state"
    #: One simulation for each binding, with a fresh qubit in place of each reset.
    STATEVECTOR = "statevector"
    MPS = "matrix product state"
    #: One simulation for each binding, with its resets.
    DENSITY_MATRIX = "density matrix"
    #: Pieces of the circuit, which bindings share.
    PIECES = "pieces"


class AerSampler(Sampler):
    name = "aer"

    def __init__(self, options: BackendOptions) -> None:
        self.options = options
        self.aer = Aer(options.depolarising, options.coherent_error, options.readout_error)
        self._forms: dict[str, _Forms] = {}
        self._warned = False

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        large = circuit.num_qubits > MAX_QUBITS
        if large and not _may_lie_on_a_line(circuit):
            raise SizeLimitError(
                f"A circuit of {circuit.num_qubits} qubits is past the size limit of "
                f"{MAX_QUBITS} on Aer. Use the exact backend."
            )
        basis = NOISY_GATES if self.aer.gate_noise else _GATES
        # With noise, the count of gates matters as it does on a device.
        circuit = shortened(circuit) if self.aer.gate_noise else circuit
        compiled = transpile(circuit, basis_gates=[*basis, "reset"], optimization_level=0)
        if not large:
            return compiled
        # The bonds do not depend on the angles, which may still be expressions here.
        gates = GateSequence.from_circuit(compiled.assign_parameters([0] * compiled.num_parameters))
        if (bond := MatrixProduct(self.aer, gates).bond) > MAX_BOND:
            raise SizeLimitError(
                f"This circuit's matrix product state may need bonds of {bond:,}, which is past "
                f"the size limit of {MAX_BOND} on Aer. Use fewer layers, --cost local in place of "
                "the global fidelity, or the exact backend."
            )
        return compiled

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        rng, counts, computed_by = stream(self.options.seed, label), [], set()
        for pub in pubs:
            way = self.way_for(pub, shots, aer_draws=label in REPORTED)
            aer_draws = label in REPORTED or way in (Way.AS_WRITTEN, Way.MPS_AS_WRITTEN)
            counts.append(self.counts(pub, way, shots, rng, aer_draws))
            by_numpy = "aer-pieces" if way == Way.PIECES else "aer-state"
            computed_by.add("aer-shots" if aer_draws else by_numpy)
        return Samples(counts, computed_by)

    def counts(
        self, pub: Pub, way: Way, shots: int, rng: np.random.Generator, aer_draws: bool
    ) -> np.ndarray:
        """Run a pub in this way. With `aer_draws`, Aer draws the shots, and otherwise NumPy."""
        forms = self._forms_of(pub.circuit)
        if aer_draws:
            return forms.whole(way).counts(pub, shots, rng)
        if way == Way.MPS:
            return forms.line.counts_from_state(pub, shots, rng)
        counts = draw(self.probabilities(pub, way), shots, rng)
        if not pub.lists_shots:
            return counts
        joint = np.arange(counts.shape[1])
        [outcomes] = pub.counts_of(joint[None, :, None] >> np.arange(pub.circuit.num_clbits) & 1)
        return outcomes[np.repeat(np.tile(joint, len(pub)), counts.ravel()).reshape(-1, shots)]

    def probabilities(self, pub: Pub, way: Way) -> np.ndarray:
        """Return exact `[binding, outcome]` for all clbits together, with the readout error."""
        forms = self._forms_of(pub.circuit)
        if way == Way.PIECES:
            table = forms.pieces.probabilities(pub, forms.pieces.quickest(pub))
        else:
            table = forms.whole(way).probabilities(pub)
        outcomes, flip = np.arange(table.shape[1]), self.options.readout_error
        for clbit in range(pub.circuit.num_clbits if flip else 0):
            table = (1 - flip) * table + flip * table[:, outcomes ^ 1 << clbit]
        return table

    def way_for(self, pub: Pub, shots: int, aer_draws: bool = False) -> Way:
        """Choose the quickest way that the options allow. `aer_draws` asks for a whole circuit."""
        circuit, size = pub.circuit, 2**pub.circuit.num_clbits
        tabulated = not pub.lists_shots or (
            size <= _MOST_JOINT_OUTCOMES and len(pub) * size <= _MOST_PROBABILITIES
        )
        seconds = self._seconds(pub, shots, tabulated or aer_draws)
        if self.options.literal:
            seconds = {way: s for way, s in seconds.items() if way.value.startswith("as written")}
        way = min(seconds, key=seconds.__getitem__)
        may_cut = tabulated and circuit.num_qubits <= MAX_QUBITS
        # Finding the pieces would take too large a share of a shorter time.
        if (
            may_cut
            and not (aer_draws or self.options.literal)
            and seconds[way] > 0.01 + 2e-4 * len(circuit)
        ):
            cut = self._forms_of(circuit).pieces.quickest(pub)
            if _LEAST_GAIN * cut.seconds < seconds[way]:
                return Way.PIECES
        if seconds[way] > _SLOW_SECONDS and not self._warned:
            self._warned = True
            notice(
                f"Aer runs the whole circuit for {len(pub):,} bindings of {shots:,} shots in this "
                "batch, which takes minutes or more. The exact backend and fake devices are much "
                "quicker."
            )
        return way

    def _seconds(self, pub: Pub, shots: int, small_table: bool) -> dict[Way, float]:
        """Guess the time of each way that can run the whole circuit."""
        forms, qubits, gates = self._forms_of(pub.circuit), pub.circuit.num_qubits, len(pub.circuit)
        bindings, wires = len(distinct_bindings(pub)[0]), forms.fresh[0].qubits
        # Without noise or resets, Aer draws all shots from one simulation.
        simulations = len(pub) * shots if self.aer.gate_noise or wires > qubits else bindings
        seconds = {}
        if qubits <= MAX_QUBITS:
            work = simulations * (2**qubits + _GATE_OVERHEAD) + bindings * _COPY_OVERHEAD
            seconds[Way.AS_WRITTEN] = 5e-3 + 4e-9 * gates * work + 2e-6 * len(pub) * shots
        if small_table and wires <= MAX_QUBITS and not self.aer.gate_noise:
            seconds[Way.STATEVECTOR] = self.aer.seconds("statevector", wires, gates, bindings)
        if small_table and 2 * qubits <= MAX_QUBITS and forms.measures_last:
            seconds[Way.DENSITY_MATRIX] = self.aer.seconds(
                "density_matrix", qubits, gates, bindings
            )
        if _may_lie_on_a_line(pub.circuit) and (bond := forms.line.bond) <= MAX_BOND:
            drawing = len(pub) * shots * wires * (60e-9 + 2e-9 * bond**2)
            seconds[Way.MPS_AS_WRITTEN] = simulations * forms.line.seconds + 2 * drawing
            if not self.aer.depolarising:
                seconds[Way.MPS] = bindings * (forms.line.seconds + 30e-6 * wires) + drawing
        return seconds

    def _forms_of(self, circuit: QuantumCircuit) -> "_Forms":
        forms = self._forms.get(circuit.name)
        if forms is None or forms.circuit is not circuit:
            forms = self._forms[circuit.name] = _Forms(self.aer, circuit)
        return forms


class _Forms:
    """A circuit and its equivalents, each made when it is first needed."""

    def __init__(self, aer: Aer, circuit: QuantumCircuit) -> None:
        self.aer, self.circuit, self._gates = aer, circuit, GateSequence.from_circuit(circuit)
        self.fresh = with_fresh_wires(self._gates)
        self._whole: dict[Way, Form] = {}

    @cached_property
    def measures_last(self) -> bool:
        """Whether no qubit is used again after it is measured."""
        last = {qubit: gate.name for gate in self._gates.gates for qubit in gate.qubits}
        return list(last.values()).count("measure") == self.circuit.num_clbits

    @cached_property
    def line(self) -> MatrixProduct:
        return MatrixProduct(self.aer, self._gates)

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self.aer, self._gates, self.circuit.num_clbits)

    def whole(self, way: Way) -> Form:
        if way not in self._whole:
            self._whole[way] = self._made(way)
        return self._whole[way]

    def _made(self, way: Way) -> Form:
        if way == Way.AS_WRITTEN:
            return Form(self.aer, "statevector", self.circuit)
        if way == Way.STATEVECTOR:
            return Form(self.aer, "statevector", self.fresh[0].to_circuit(), self.fresh[1])
        if way == Way.DENSITY_MATRIX:
            gates = tuple(gate for gate in self._gates.gates if gate.name != "measure")
            qubit_of = {gate.clbit: gate.qubits[0] for gate in self._gates.gates}
            # That method has no CSWAP.
            circuit = GateSequence(self._gates.qubits, gates).to_circuit().decompose("cswap")
            measured = [qubit_of[clbit] for clbit in range(self.circuit.num_clbits)]
            return Form(self.aer, "density_matrix", circuit, measured)
        return self.line.with_fresh_qubits if way == Way.MPS else self.line.as_written


def _may_lie_on_a_line(circuit: QuantumCircuit) -> bool:
    """Tell whether a matrix product state is worth trying: for a wide or a recurrent network."""
    return is_wide(circuit) or len(circuit.metadata.get("measurements", ())) > 1
