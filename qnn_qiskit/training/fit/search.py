"""L-BFGS, which both the fit and the training use, with a word to the user while it runs long."""

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from qnn_qiskit.errors import notice

_SECONDS_BETWEEN_NOTICES = 10.0


class Search:
    """The classical work between two jobs. It keeps the clock for the notices of progress."""

    def __init__(self) -> None:
        self._began = self._noticed = time.monotonic()

    def maximise(
        self,
        what: str,
        function: Callable[[np.ndarray], tuple[float, np.ndarray]],
        start: np.ndarray,
        iterations: int,
        tolerance: float,
    ) -> np.ndarray:
        """Return where a function is largest, given its value and gradient.

        The search ends once an iteration gains less than `tolerance`. `what` names it to the user.
        """
        evaluations, zero = 0, 0.0

        def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal evaluations, zero
            evaluations += 1
            if (now := time.monotonic()) - self._noticed > _SECONDS_BETWEEN_NOTICES:
                self._noticed = now
                notice(
                    f"{what}: evaluation {evaluations}, {now - self._began:.0f} s since the job."
                )
            value, gradient = function(vector)
            zero = value + offset if evaluations == 1 else zero
            return zero - value, -gradient

        # SciPy's tolerance is relative to the loss, so the loss starts at a known, large size.
        offset = 1e7 * tolerance
        options = {"maxiter": iterations, "ftol": tolerance / offset, "gtol": 0}
        return minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
