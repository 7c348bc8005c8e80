"""The sampler of a fake device: exact probabilities under its noise, and shots drawn from them."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qnn_qiskit.backends.devices.chip import couplers_of
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.placements import Placement, pack
from qnn_qiskit.backends.fake.noise import DeviceNoise
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub, is_wide
from qnn_qiskit.backends.sampler import Samples, TilingSampler, by_tile, draw
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import InputError, notice, suggestion
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.seeds import stream
from qnn_qiskit.simulation.compiled import CircuitSimulator


def fakes() -> dict[str, type[FakeBackendV2]]:
    """Return the snapshots that come with IBM's client, by name."""
    kinds: Any = (kind for kind in vars(fake_provider).values() if isinstance(kind, type))
    return {
        kind.backend_name.removeprefix("fake_"): kind
        for kind in kinds
        if issubclass(kind, FakeBackendV2) and kind.backend_name
    }


@cache
def fake_backend(name: str) -> BackendV2:
    """Return the snapshot of this name, which may start with fake_ or ibm_."""
    name, known = re.sub(r"^(fake|ibmq?)_", "", name.lower()), fakes()
    if name not in known:
        raise InputError(
            f"IBM's client has no snapshot of '{name}'.{suggestion(name, known)} "
            "`qnn backends --fake` lists them."
        )
    return known[name]()


class FakeSampler(TilingSampler):
    device: Device

    def __init__(self, backend: BackendV2, options: BackendOptions) -> None:
        self.name, self.seed, self.tiles = options.backend, options.seed, options.tiles
        self.device, self.couplers = Device(backend, options), couplers_of(backend)
        self.has_reset = self.device.has_reset
        self.noise = DeviceNoise(backend, options.coherent_error, options.twirling)
        self._simulators: dict[str, tuple[QuantumCircuit, list[CircuitSimulator]]] = {}
        if options.dynamical_decoupling:
            notice(
                "Decoupling changes nothing on a fake device, whose idle qubits decay by the T1 "
                "and the echoed T2 that no decoupling undoes."
            )

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return self.device.compile(circuit)

    def place(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        return pack(circuits, self.device.name, self.device.target, self.couplers, self.tiles)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        rng, counts = stream(self.seed, label), []
        for pub in pubs:
            tiles = self.probabilities(pub)
            if pub.lists_shots:
                counts.append(by_tile([_independent_shots(tile, shots, rng) for tile in tiles]))
            else:
                counts.append(draw(by_tile([table for [table] in tiles]), shots, rng))
        return Samples(counts, {"fake-device"})

    def probabilities(self, pub: Pub) -> list[list[np.ndarray]]:
        """Return `[binding, outcome]` for each tile and each of its local measurements.

        The noise model has no crosstalk, so each tile is simulated on its own.
        """
        circuit, simulators = self._simulators.get(pub.circuit.name, (None, []))
        if circuit is not pub.circuit:
            self.device.check(pub)
            noisy = self.noise.added_to(GateSequence.from_circuit(pub.circuit))
            simulators = [
                CircuitSimulator(
                    noisy,
                    [[first + clbit for clbit in clbits] for clbits in pub.measurements],
                    by_cones=is_wide(pub.circuit),
                )
                for first in range(0, pub.circuit.num_clbits, pub.circuit.num_clbits // pub.tiles)
            ]
            self._simulators[pub.circuit.name] = pub.circuit, simulators
        return [simulator.probabilities(pub.by_point, pub.by_pair) for simulator in simulators]


def _independent_shots(
    tables: list[np.ndarray], shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw `[binding, shot, local measurement]`, each local measurement on its own."""
    kind = np.min_scalar_type(max(table.shape[1] for table in tables) - 1)
    outcomes = np.zeros((len(tables), len(tables[0]), shots), dtype=kind)
    for drawn, table in zip(outcomes, tables, strict=True):
        uniform = rng.random(drawn.shape)
        for edge in table.cumsum(axis=1).T[:-1]:
            drawn += uniform >= edge[:, None]
    return np.ascontiguousarray(outcomes.transpose(1, 2, 0))
