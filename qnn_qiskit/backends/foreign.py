"""A user's own Qiskit backend or sampler."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2

from qnn_qiskit.backends.aer import SHOTS_A_RUN
from qnn_qiskit.backends.device import Device
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Pub, Sampler, Samples, split, tally
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.model.seeds import stream


class ForeignSampler(Sampler):
    def __init__(self, runner: BackendV2 | BaseSamplerV2, options: BackendOptions) -> None:
        self.name, self.runner, self.seed = options.backend, runner, options.seed
        backend = runner if isinstance(runner, BackendV2) else _backend_of(runner)
        self.target = None if backend is None else backend.target
        if backend is not None and backend.coupling_map is not None:
            self.device = Device(backend)
        # This sampler would follow one random branch of a reset for all of its shots.
        self.has_reset = not isinstance(runner, StatevectorSampler) and (
            self.target is None or "reset" in self.target.operation_names
        )

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.device is not None:
            return self.device.compile(circuit)
        if self.target is not None:
            return transpile(circuit, target=self.target, optimization_level=1, seed_transpiler=0)
        return transpile(circuit, basis_gates=["u", "rz", "ry", "cx"], optimization_level=0)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        if self.device is not None:
            for pub in pubs:
                self.device.check(pub)
        rng = stream(self.seed, label)
        parts: list[list[np.ndarray]] = [[] for _ in pubs]
        for job in split(pubs, rates.bindings_a_job(shots)):
            bound = [(pubs[index].circuit, pubs[index].values(rows)) for index, rows in job]
            for (index, _), counts in zip(job, self._run(bound, shots, rng), strict=True):
                parts[index].append(counts)
        return Samples([np.concatenate(each) for each in parts])

    def _run(
        self, bound: list[tuple[QuantumCircuit, np.ndarray]], shots: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        sampler = self.runner
        if isinstance(sampler, BackendV2):
            seeded = hasattr(sampler.options, "seed_simulator")
            if seeded and shots > SHOTS_A_RUN:
                sizes = np.diff([*range(0, shots, SHOTS_A_RUN), shots])
                runs = [self._run(bound, int(size), rng) for size in sizes]
                return [np.sum(each, axis=0) for each in zip(*runs, strict=True)]
            seed = int(rng.integers(2**31)) if seeded else None
            sampler = BackendSamplerV2(backend=sampler, options={"seed_simulator": seed})
        return [tally(each.join_data()) for each in sampler.run(bound, shots=shots).result()]


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """A property of Qiskit's sampler, and a method of IBM's."""
    backend = getattr(sampler, "backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None
