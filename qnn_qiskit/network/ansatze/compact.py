"""The compact ansatz: any isometry from the inputs to inputs and output, with about as few CZs as
can do it."""

from functools import cache

import numpy as np

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.gates.gate import Gate
from qnn_qiskit.gates.sequence import GateSequence, rotations
from qnn_qiskit.network.ansatze._gates import GateAnsatz
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.wiring import Perceptron
from qnn_qiskit.seeds import stream

MAX_INPUTS = 4

# For matching a given perceptron.
_TOLERANCE = 1e-11
_STARTS = 100
_ITERATIONS = 200
# Near a SWAP, where a pass-through start leaves a perceptron, the valleys are narrow and curved.
# The best starts then go on with steps that are corrected back to the valley's floor.
_PATIENT_STARTS, _PATIENT_ITERATIONS, _CORRECTIONS = 5, 2000, 3
_PATIENT_TOLERANCE = 1e-6


class Compact(GateAnsatz):
    """Its counts come from formulas, since a wide perceptron's gates are too many to list."""

    name = "compact"
    tuning = Tuning(
        rates={"cooled": 1.9, "momentum": 0.75, "ascent": 0.75, "adam": 0.07},
        exact_rate=5.0,
        directions=104,
        stable_sizes=(20, 28),
        wide_rate=0.6,
        shots=0.6,
        steps=1.5,
    )

    def gates(self, perceptron: Perceptron) -> GateSequence:
        return _gates(perceptron, self.two_qubit_gates(perceptron))

    def parameter_count(self, perceptron: Perceptron) -> int:
        return compact_angles(len(perceptron.inputs), self.two_qubit_gates(perceptron))

    def idle_count(self, perceptron: Perceptron) -> int:
        # Only the last sweeps hold idle angles.
        czs = min(self.two_qubit_gates(perceptron), 3 * len(perceptron.inputs))
        if perceptron.local:
            czs = min(self.two_qubit_gates(perceptron), 2 + 4 * len(perceptron.inputs))
        inputs = range(len(perceptron.inputs) if perceptron.discards else 0)
        return len(_gates(perceptron, czs).idle_parameters(inputs, phases=True)) if inputs else 0

    def two_qubit_gates(self, perceptron: Perceptron) -> int:
        inputs = len(perceptron.inputs)
        czs = compact_czs(inputs)
        # A local one has two, and then an even number for each input.
        return czs + (2 - czs) % (2 * inputs) if perceptron.local else czs

    def check_matrices(self, perceptron: Perceptron) -> None:
        if len(perceptron.inputs) > MAX_INPUTS:
            raise SizeLimitError(
                f"A compact perceptron is past the size limit of {MAX_INPUTS} inputs. "
                "`qnn estimate` still counts its resources."
            )

    def passing_angles(self, perceptron: Perceptron, carrying: list[int]) -> dict[int, float]:
        """The first wire leaves as the output anyway, so it is enough to leave each |0⟩ alone."""
        sequence = self.gates(perceptron)
        if perceptron.local:
            return _moving_first_input(
                len(perceptron.inputs), sequence.parameter_count, bool(carrying)
            )
        turns = (gate for gate in sequence.gates if gate.name == "ry")
        return {gate.parameters[0]: 0.0 for gate in turns if gate.qubits[0] >= len(carrying)}

    def matching(self, perceptron: Perceptron, unitary: np.ndarray) -> np.ndarray:
        return _matching_angles(self.gates(perceptron), unitary)


def compact_czs(inputs: int) -> int:
    """Count the CZs: a little over the lower bound, at which some isometries are out of reach."""
    free_parameters = 3 * 4**inputs - 1
    bound = -(-(free_parameters - compact_angles(inputs, 0)) // 4)
    return {1: 2, 2: 11}.get(inputs, bound + bound // 15)


def compact_angles(inputs: int, czs: int) -> int:
    return 3 * inputs + 2 + 4 * czs


@cache
def compact(inputs: int, czs: int) -> GateSequence:
    """Return gates that make any isometry, with CZs between neighbouring wires only.

    The output leaves on the first wire and the inputs move up by one, which puts them beside the
    next perceptron's fresh qubit. A whole network therefore runs on a line with no SWAP.
    """
    gates: list[Gate] = []
    for qubit in range(inputs):
        gates += rotations("rz ry rz", qubit)
    gates += rotations("ry rz", inputs)
    for remaining in reversed(range(czs)):
        low = remaining % inputs
        gates += [Gate("cz", (low, low + 1)), *rotations("ry rz", low)]
        gates += rotations("ry rz", low + 1)
    return GateSequence.numbered(inputs + 1, gates, exits=(*range(1, inputs + 1), 0))


@cache
def around_output(inputs: int, czs: int) -> GateSequence:
    """Return gates that make any isometry, with CZs between each input and the output.

    In a local network the output lies between its inputs. The first two can move the first input
    to the output.
    """
    gates: list[Gate] = []
    for qubit in range(inputs):
        gates += rotations("rz ry rz", qubit)
    gates += rotations("ry rz", inputs)
    for number in range(czs):
        wire = max(0, number - 1) % inputs
        gates += [Gate("cz", (wire, inputs)), *rotations("ry rz", wire)]
        gates += rotations("ry rz", inputs)
    return GateSequence.numbered(inputs + 1, gates)


def _moving_first_input(inputs: int, count: int, moves: bool) -> dict[int, float]:
    """Return angles that make two CNOTs, each a CZ between two RYs. The other CZs cancel."""
    angles, first = dict.fromkeys(range(count), 0.0), 3 * inputs
    if moves:
        turns = {first: -1, first + 4: 1, first + 2: -1, first + 6: 1}
        angles |= {index: sign * np.pi / 2 for index, sign in turns.items()}
    return angles


def _gates(perceptron: Perceptron, czs: int) -> GateSequence:
    return (around_output if perceptron.local else compact)(len(perceptron.inputs), czs)


def _matching_angles(gates: GateSequence, unitary: np.ndarray) -> np.ndarray:
    """Find angles that give the unitary's isometry, up to a global phase."""
    rng, wanted, misses = stream(0, "fit"), unitary[:, : len(unitary) // 2], []
    for _ in range(_STARTS):
        start = rng.uniform(-np.pi, np.pi, gates.parameter_count)
        angles, distance = _descend(gates, wanted, start, _ITERATIONS, 0)
        if distance < _TOLERANCE:
            return angles
        misses.append((distance, angles))
    for _, start in sorted(misses, key=lambda miss: miss[0])[:_PATIENT_STARTS]:
        angles, distance = _descend(gates, wanted, start, _PATIENT_ITERATIONS, _CORRECTIONS)
        if distance < _PATIENT_TOLERANCE:
            return angles
    raise InputError(
        "No compact angles matched a perceptron. Keep the general ansatz, or train a compact "
        "network from the start."
    )


def _descend(
    gates: GateSequence, wanted: np.ndarray, angles: np.ndarray, iterations: int, corrections: int
) -> tuple[np.ndarray, float]:
    """Return the angles that Levenberg-Marquardt reaches, and their distance from `wanted`.

    SciPy's version needs no more unknowns than independent equations, and its
    trust-region method takes an SVD each step, which is several times slower here."""
    columns = wanted.shape[1]

    def residual(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        isometry = gates.columns(at[None], columns)[0]
        aligned = wanted * np.exp(1j * np.angle(np.vdot(wanted, isometry)))
        return (isometry - aligned).ravel().view(float), aligned

    damping = 1.0
    miss, aligned = residual(angles)
    for _ in range(iterations):
        if np.linalg.norm(miss) < _TOLERANCE or damping > 1e6:
            break
        derivatives = np.concatenate([gates.derivatives(angles, columns), [-1j * aligned]])
        jacobian = derivatives.reshape(len(derivatives), -1).view(float)
        normal = jacobian @ jacobian.T + damping * np.eye(len(jacobian))
        trial, trial_miss = angles, miss
        for _ in range(1 + corrections):
            trial = trial - np.linalg.solve(normal, jacobian @ trial_miss)[:-1]
            trial_miss, trial_aligned = residual(trial)
        if np.linalg.norm(trial_miss) < np.linalg.norm(miss):
            angles, miss, aligned = trial, trial_miss, trial_aligned
            damping = max(damping / 3, 1e-12)
        else:
            damping *= 4
    return angles, float(np.linalg.norm(miss))


CHOICE = Compact()
