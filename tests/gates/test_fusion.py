"""Fused blocks against the Qiskit `Operator` of the gates in their first order."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from qnn_qiskit.gates.fusion import fuse, keeps_light_cones, single_gates
from qnn_qiskit.gates.sequence import GateSequence
from tests.making import random_gates

RULES = {
    "light cones": lambda rng: keeps_light_cones,
    "always": lambda rng: lambda earlier, later: True,
    "never": lambda rng: lambda earlier, later: False,
    "three qubits": lambda rng: lambda earlier, later: len(earlier.qubits | later.qubits) <= 3,
    "at random": lambda rng: lambda earlier, later: rng.random() < 0.2,
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", RULES)
def test_any_rule_keeps_the_unitary(rule, seed):
    rng = np.random.default_rng(seed)
    circuit = random_gates(5, 40, rng, free=0)
    gates = GateSequence.from_circuit(circuit).gates
    singles = [block._replace(flags=1 << k) for k, block in enumerate(single_gates(gates))]
    blocks, fused = fuse(singles, RULES[rule](rng)), circuit.copy_empty_like()
    for block in blocks:
        assert block.qubits == {qubit for k in block.gates for qubit in gates[k].qubits}
        assert block.flags == sum(1 << k for k in block.gates)
        assert rule != "three qubits" or len(block.qubits) <= 3
        for position in block.gates:
            fused.append(circuit.data[position])
    assert (len(fused), len(blocks) < len(gates)) == (len(gates), rule != "never")
    assert Operator(fused) == Operator(circuit)


@pytest.mark.parametrize("seed", range(4))
def test_the_usual_rule_widens_no_light_cone(seed):
    gates = GateSequence.from_circuit(random_gates(7, 16, np.random.default_rng(seed))).gates

    def cone(parts, qubit):
        reached = {qubit}
        for part in reversed(parts):
            if not reached.isdisjoint(part.qubits):
                reached.update(part.qubits)
        return reached

    blocks = fuse(single_gates(gates))
    assert [cone(blocks, q) for q in range(7)] == [cone(gates, q) for q in range(7)]
