"""The paper's authors' own files, where they are at hand."""

import numpy as np
from qiskit.quantum_info import Operator
from scipy.io import loadmat

from qnn_qiskit import Network
from tests.command import qnn_json
from tests.on_aer import aer_output

TRAIN = "autoencoder_3-1-3/dsf_train_ex1_train1_p3.mat"
TEST = "autoencoder_3-1-3/dsf_test_ex1_train1_test1_p3.mat"


def test_their_autoencoder_gives_their_outputs(reference):
    data = loadmat(reference / TEST)
    _, encoder, decoder = data["U2"].ravel()
    # Their first qubit is the most significant.
    layers = [
        [Operator(u).reverse_qargs() for u in us] for us in ([encoder], np.moveaxis(decoder, 2, 0))
    ]
    network = Network.from_unitaries([3, 1, 3], layers)
    order = [0, 4, 2, 6, 1, 5, 3, 7]
    inputs, outputs = data["in"][order].T, np.moveaxis(data["out"][order][:, order], 2, 0)
    np.testing.assert_allclose(
        [network.output(s).data for s in inputs], outputs, rtol=0, atol=1e-11
    )
    distinct, which = np.unique(inputs, axis=0, return_inverse=True)
    on_aer = np.array([aer_output(network, state) for state in distinct])
    np.testing.assert_allclose(on_aer[which.ravel()], outputs, rtol=0, atol=1e-11)


def test_ours_learns_to_denoise_their_states(reference, tmp_path):
    summary = qnn_json(
        f"train --widths 3,1,3 --backend exact --gradient backprop --out {tmp_path} "
        f"--inputs {reference / TRAIN}:in --targets {reference / TRAIN}:train "
        f"--test-inputs {reference / TEST}:in --test-targets {reference / TEST}:target"
    )
    assert summary["test_fidelity"] >= 0.99


def test_their_unitary_is_learnt_on_aer(reference, tmp_path):
    folder = reference / "nisq_2-2"
    summary = qnn_json(
        f"train --widths 2,2 --unitary {folder / 'unitary.txt'} --out {tmp_path} --target 0.97 "
        f"--inputs {folder / 'input_training_states.txt'} "
        f"--test-inputs {folder / 'input_validation_states.txt'}"
    )
    assert summary["cost"] >= 0.95
