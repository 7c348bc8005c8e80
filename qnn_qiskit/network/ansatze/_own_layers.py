"""A user's own circuits as an ansatz. Each layer is one perceptron, with every input and output.

The circuits are held as fixed gates and Pauli rotations. Each rotation's angle is a formula of
the weights, which are the `Parameter`s of the user's circuits.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf, isfinite
from typing import Any, Self

from qiskit.circuit import Gate as QiskitGate

from qnn_qiskit.gates.fusion import fuse, single_gates
from qnn_qiskit.gates.gate import ROTATIONS, STANDARD, Gate
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.ansatze._gates import GateAnsatz
from qnn_qiskit.network.formula import Formula
from qnn_qiskit.network.isometries import Part
from qnn_qiskit.network.parametrisation import Parametrisation
from qnn_qiskit.network.wiring import Connection, Perceptron, Wiring

#: The gates that a layer is held in, by name.
LAYER_GATES = {
    name: gate
    for name, gate in STANDARD.items()
    if isinstance(gate, QiskitGate) and (gate.num_qubits == 1 or name in (*ROTATIONS, "cx", "cz"))
}
# One weight's curvature is all in one direction, where that of many is spread over several.
_ONE_DIRECTION = 6


@dataclass(frozen=True)
class OwnLayers(GateAnsatz):
    name = "circuits"
    # Depth needs no limit of its own, since `curvature` counts every angle.
    tuning = replace(GateAnsatz.tuning, stable_layers=inf)

    layers: tuple[GateSequence, ...]
    #: For each layer, the formula of each of its free angles.
    formulas: tuple[tuple[Formula, ...], ...]
    weight_names: tuple[str, ...]

    @classmethod
    def restored(cls, widths: Sequence[int], stored: dict[str, Any]) -> Self:
        """Read what `stored` gave. A damaged file raises a ValueError, KeyError or TypeError."""
        layers, formulas = [], []
        for (before, width), rows in zip(pairwise(widths), stored["circuits"], strict=True):
            gates, texts = list[Gate](), list[str]()
            for name, qubits, *angles in rows:
                is_free = name in ROTATIONS and len(angles) == 1 and isinstance(angles[0], str)
                gates.append(Gate(name, tuple(qubits), () if is_free else (*map(float, angles),)))
                _check_stored(gates[-1], is_free, before + width)
                texts += angles if is_free else []
            layers.append(GateSequence.numbered(before + width, gates))
            formulas.append(tuple(map(Formula.of, texts)))
        return cls(tuple(layers), tuple(formulas), tuple(map(str, stored["weight_names"])))

    def stored(self) -> dict[str, Any]:
        circuits = [
            [
                [
                    gate.name,
                    list(gate.qubits),
                    *([formulas[k].text for k in gate.parameters] or gate.angles),
                ]
                for gate in layer.gates
            ]
            for layer, formulas in zip(self.layers, self.formulas, strict=True)
        ]
        return {"circuits": circuits, "weight_names": list(self.weight_names)}

    def identity(self) -> dict[str, Any]:
        # Fixed angles are rounded, since their last bits differ between machines.
        text = json.dumps(self.stored()["circuits"])
        rounded = json.loads(text, parse_float=lambda number: round(float(number), 9) + 0.0)
        return {"circuits": hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:16]}

    def wiring(self, before: int, width: int) -> Wiring:
        return [Connection(tuple(range(before)), width, 0)]

    def gates(self, perceptron: Perceptron) -> GateSequence:
        return self.layers[perceptron.layer]

    def idle_parameters(self, perceptron: Perceptron) -> frozenset[int]:
        # A stored run's points follow from this choice, so phases stay among those measured.
        return self.gates(perceptron).idle_parameters(range(len(perceptron.inputs)), phases=False)

    def parametrisation(self, perceptrons: Sequence[Perceptron]) -> Parametrisation:
        return self._parametrisation

    def curvature(self, perceptrons: Sequence[Perceptron]) -> float:
        speeds = self._parametrisation.speeds
        return max(float(speeds @ speeds), _ONE_DIRECTION * self.speed() ** 2)

    def speed(self) -> float:
        return float(self._parametrisation.speeds.max(initial=1))

    def fits_light_cones(self, perceptron: Perceptron) -> bool:
        return True

    def parts(self, perceptron: Perceptron) -> list[Part]:
        """A layer may be of any width, so it is cut into blocks on one or two qubits."""
        layer, parts = self.gates(perceptron), []
        for block in fuse(single_gates(layer.gates)):
            wires = sorted(block.qubits)
            gates, angles = layer.part(block.gates, wires)
            parts.append(Part(gates, wires, wires, angles))
        return parts

    @cached_property
    def _parametrisation(self) -> Parametrisation:
        return Parametrisation.of_formulas(self.formulas, self.weight_names)


def _check_stored(gate: Gate, is_free: bool, qubits: int) -> None:
    standard = LAYER_GATES.get(gate.name)
    if standard is None or not len(gate.qubits) == len(set(gate.qubits)) == standard.num_qubits:
        raise ValueError(f"it has no gate {gate.name!r} on {len(gate.qubits)} qubits")
    if not all(type(qubit) is int and 0 <= qubit < qubits for qubit in gate.qubits):
        raise ValueError(f"a layer has no qubits {list(gate.qubits)}")
    numbers: Any = gate.angles
    if len(numbers) + is_free != len(standard.params) or not all(map(isfinite, numbers)):
        raise ValueError(f"the gate {gate.name} has the wrong angles")
