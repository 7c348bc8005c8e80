"""Independent random streams from one seed."""

import hashlib
import secrets

import numpy as np

from qnn_qiskit.errors import InputError


def stream(seed: int | None, label: str) -> np.random.Generator:
    """Return the random generator for one use of a seed, which `label` names.

    Streams that differ in seed or label are independent, and none depends on what was drawn
    before, which is what lets a resumed run repeat an uninterrupted one.
    """
    if seed is None:
        seed = fresh_seed()
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, got {seed!r}.")
    digest = hashlib.sha256(f"{seed}/{label}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def fresh_seed() -> int:
    return secrets.randbits(48)
