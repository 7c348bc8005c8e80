"""The perceptron of arXiv:2104.06081: RXX, RYY and RZZ between each input and the output. A layer
begins with a U gate on each input, and the network ends with one on each output."""

from collections.abc import Hashable
from functools import cache
from math import inf, pi

from qnn_qiskit.gates.gate import Gate
from qnn_qiskit.gates.sequence import GateSequence, rotations
from qnn_qiskit.network.ansatze._gates import GateAnsatz
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.wiring import Perceptron


class Canonical(GateAnsatz):
    name = "canonical"
    # It has few directions, and so affords more shots.
    tuning = Tuning(
        rates={"cooled": 4.0, "momentum": 2.0, "ascent": 1.7, "adam": 0.2},
        exact_rate=15.0,
        directions=24,
        stable_sizes=(28, inf),
        stable_layers=3,
        shots=1.8,
    )

    def gates(self, perceptron: Perceptron) -> GateSequence:
        # Euler's angles are singular at the identity, which is where a local network starts.
        u_gate = "rx ry rz" if perceptron.local else "rz ry rz"
        return canonical(len(perceptron.inputs), perceptron.opens, perceptron.final, u_gate)

    def roles(self, perceptron: Perceptron) -> list[Hashable]:
        """One U gate serves all inputs of a layer, and a perceptron at the edge has fewer."""
        roles: list[Hashable] = [("in", k) for _ in perceptron.opens for k in range(3)]
        roles += range(3 * len(perceptron.inputs))
        return roles + [("out", k) for k in range(3 * perceptron.final)]

    def passing_angles(self, perceptron: Perceptron, carrying: list[int]) -> dict[int, float]:
        """RXX, RYY and RZZ at π/2 are a SWAP. Gates among qubits that carry the state are free,
        except in a local network, where they would spread it out of a local cost's sight."""
        free, fixed = [*carrying, len(perceptron.inputs)] if carrying else [], {}
        for k, (name, wires, *_) in enumerate(self.gates(perceptron).gates):
            if len(wires) == 2 and carrying[:1] == [wires[0]]:
                fixed[k] = pi / 2
            elif perceptron.local or (name != "rz" and wires[0] not in free):
                fixed[k] = 0.0
        return fixed


@cache
def canonical(inputs: int, opens: tuple[int, ...], final: bool, u_gate: str) -> GateSequence:
    """Return the gates, with a U gate on the inputs `opens`, and if `final` on the output."""
    gates: list[Gate] = []
    for qubit in opens:
        gates += rotations(u_gate, qubit)
    for qubit in range(inputs):
        gates += [Gate(name, (qubit, inputs)) for name in ("rxx", "ryy", "rzz")]
    if final:
        gates += rotations(u_gate, inputs)
    return GateSequence.numbered(inputs + 1, gates)


CHOICE = Canonical()
