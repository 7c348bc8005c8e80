"""Angles that make the compact template equal a given perceptron."""

import numpy as np

from qnn_qiskit.model.seeds import stream
from qnn_qiskit.model.templates import Template

TOLERANCE = 1e-11
STARTS = 100
ITERATIONS = 200


def fit_compact(template: Template, unitary: np.ndarray) -> np.ndarray:
    """Match the columns in which the output starts in |0⟩, up to a global phase."""
    rng = stream(0, "fit")
    for _ in range(STARTS):
        start = rng.uniform(-np.pi, np.pi, len(template.rotations))
        angles, distance = _descend(template, unitary[:, : len(unitary) // 2], start)
        if distance < TOLERANCE:
            return angles
    raise RuntimeError(f"No compact angles matched a perceptron from {STARTS} starts.")


def _descend(
    template: Template, wanted: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, float]:
    """Levenberg-Marquardt. SciPy's needs no more unknowns than independent equations, and its
    trust-region method takes an SVD each step, which is several times slower here."""
    columns = wanted.shape[1]

    def residual(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        isometry = template.unitaries(at[None])[0, :, :columns]
        aligned = wanted * np.exp(1j * np.angle(np.vdot(wanted, isometry)))
        return (isometry - aligned).ravel().view(float), aligned

    damping = 1.0
    miss, aligned = residual(angles)
    for _ in range(ITERATIONS):
        if np.linalg.norm(miss) < TOLERANCE or damping > 1e6:
            break
        slopes = np.concatenate([template.derivatives(angles)[:, :, :columns], [-1j * aligned]])
        jacobian = slopes.reshape(len(slopes), -1).view(float)
        normal = jacobian @ jacobian.T + damping * np.eye(len(jacobian))
        trial = angles - np.linalg.solve(normal, jacobian @ miss)[:-1]
        trial_miss, trial_aligned = residual(trial)
        if np.linalg.norm(trial_miss) < np.linalg.norm(miss):
            angles, miss, aligned = trial, trial_miss, trial_aligned
            damping = max(damping / 3, 1e-12)
        else:
            damping *= 4
    return angles, float(np.linalg.norm(miss))
