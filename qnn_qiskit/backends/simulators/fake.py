"""The snapshots of IBM's devices that come with its client, simulated with their noise."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qnn_qiskit.backends.devices.chip import couplers_of
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.placements import Placement, pack
from qnn_qiskit.backends.devices.tiles import TileCircuit, apart
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import Samples, TilingSampler, by_tile, draw
from qnn_qiskit.backends.simulators.device_noise import DeviceNoise
from qnn_qiskit.backends.simulators.noisy_circuit import NoisyCircuit
from qnn_qiskit.backends.simulators.sites.chances import SiteChances, draw_sites
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import InputError, notice, suggestion
from qnn_qiskit.model.seeds import stream

Model = TypeVar("Model")


def fakes() -> dict[str, type[FakeBackendV2]]:
    kinds: Any = (each for each in vars(fake_provider).values() if isinstance(each, type))
    return {
        kind.backend_name.removeprefix("fake_"): kind
        for kind in kinds
        if issubclass(kind, FakeBackendV2) and kind.backend_name
    }


@cache
def fake_backend(name: str) -> BackendV2:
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
        self.noise = DeviceNoise(backend.target, options.coherent_error, options.twirling)
        self._prepared: dict[str, tuple[QuantumCircuit, list[tuple[TileCircuit, Any]]]] = {}
        if options.dynamical_decoupling:
            notice("A fake device has no noise on idle qubits, so decoupling changes nothing here.")

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return self.device.compile(circuit)

    def place(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        return pack(circuits, self.device, self.couplers, self.tiles)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        rng = stream(self.seed, label)
        counts = [
            by_tile([draw_sites(each, shots, rng) for each in self.site_chances(pub)])
            if pub.sites
            else draw(self.probabilities(pub), shots, rng)
            for pub in pubs
        ]
        return Samples(counts)

    def probabilities(self, pub: Pub) -> np.ndarray:
        tiles = self._tiles(pub, NoisyCircuit)
        return by_tile([noisy.probabilities(tile.pub(pub)) for tile, noisy in tiles])

    def site_chances(self, pub: Pub) -> list[list[np.ndarray]]:
        """For each tile and site, `[binding, outcome]`."""
        return [chances.of(tile.pub(pub)) for tile, chances in self._tiles(pub, SiteChances)]

    def _tiles(
        self, pub: Pub, model: Callable[[QuantumCircuit, DeviceNoise], Model]
    ) -> list[tuple[TileCircuit, Model]]:
        """The noise model has no crosstalk, so each tile is simulated on its own."""
        circuit, tiles = self._prepared.get(pub.circuit.name, (None, []))
        if circuit is not pub.circuit:
            self.device.check(pub)
            tiles = [(tile, model(tile.circuit, self.noise)) for tile in apart(pub.circuit)]
            self._prepared[pub.circuit.name] = pub.circuit, tiles
        return tiles
