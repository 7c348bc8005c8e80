"""Flags that one command takes in the same sense as another."""

from qiskit import qasm3
from qiskit.quantum_info import Operator

from qnn_qiskit import Network
from qnn_qiskit.backends.fake import sampler
from tests.command import qnn, qnn_json


def test_backends_counts_the_qubits_of_the_cost_that_is_named(monkeypatch):
    one_device = {"kingston": sampler.fakes()["kingston"]}
    monkeypatch.setattr(sampler, "fakes", lambda: one_device)
    # Four qubits hold both layers. The swap test adds two for the target, and a control.
    for flags, qubits in [("", 7), ("--fidelity inversion", 4)]:
        [device] = qnn_json(f"backends --fake --widths 2,2 {flags}")["backends"]
        assert device["qubits_needed"] == qubits
    wide = "--widths 12,12 --connections local --cost local --fidelity inversion"
    [device] = qnn_json(f"backends --fake {wide}")["backends"]
    assert (device["qubits_needed"], device["fits"]) == (24, True)


def test_the_network_alone_can_be_left_unbound(tmp_path):
    network = Network.random([1, 1], ansatz="canonical", seed=0)
    network.save(tmp_path / "network.json")
    command = f"circuit {tmp_path / 'network.json'} --network-only --format qasm"
    bound, unbound = (qasm3.loads(qnn(command + flag).out) for flag in ("", " --unbound"))
    angles = sorted(unbound.parameters, key=lambda angle: int(angle.name.strip("_").split("_")[-1]))
    values = dict(zip(angles, network.weights, strict=True))
    assert Operator(unbound.assign_parameters(values)).equiv(Operator(bound))
