from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import qnn_qiskit
from qnn_qiskit import Pairs
from qnn_qiskit.data.states import haar_products
from qnn_qiskit.experiments.tasks import trotter_step

evaluate = partial(qnn_qiskit.evaluate, backend="exact")


def products(count, width, rng, as_array=False):
    states = haar_products(count, width, rng)
    return states.arrays if as_array or width > 2 else states.simulated


def ising_pairs(width, count, seed=0):
    rng = np.random.default_rng(seed)
    return Pairs.from_unitary(trotter_step(width, rng), products(count, width, rng))


def chain(width):
    """The critical transverse-field Ising chain."""
    terms = [("ZZ", [j, j + 1], -1) for j in range(width - 1)] + [
        ("X", [j], -1) for j in range(width)
    ]
    return SparsePauliOp.from_sparse_list(terms, width)


def local_layer(width):
    """A user's layer, with a weight that recurs, an expression and a controlled rotation."""
    layer, shared = QuantumCircuit(2 * width), Parameter("shared")
    for j in range(width):
        layer.swap(j, width + j)
        layer.ry(Parameter(f"a{j:03}"), width + j)
    for j in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        layer.crx(Parameter(f"b{j:03}"), width + j + 1, width + j)
        layer.rz(2 * shared, width + j)
    return layer
