"""One-bit samples from values, as a PDM microphone makes them."""

import numpy as np
from numpy.typing import NDArray

from hwgen.fixed.arithmetic import Codes

# A second-order loop is overloaded near full scale. Limiting its error lets it recover at once.
_MOST_ERROR = 8.0


class Modulator:
    """A second-order sigma-delta modulator, which keeps its state from block to block.

    The result is the input, with no delay, plus an error shaped by (1 - 1/z)^2.
    """

    def __init__(self) -> None:
        self._errors: dict[int, tuple[float, float]] = {}

    def __call__(self, values: NDArray[np.float64]) -> tuple[Codes, int]:
        """Return -1 or +1 for each value, and how many were clipped. Time is the first axis."""
        if not np.isfinite(values).all():
            raise ValueError("the signal holds NaN or infinity; remove those samples")
        if not values.size:
            return np.zeros(values.shape, np.int64), 0
        columns = np.clip(values, -1, 1).reshape(len(values), -1).T
        made = [self._column(k, column.tolist()) for k, column in enumerate(columns)]
        return np.array(made, np.int64).T.reshape(values.shape), int((np.abs(values) > 1).sum())

    def _column(self, number: int, values: list[float]) -> list[int]:
        last, older = self._errors.get(number, (0.0, 0.0))
        samples = []
        for value in values:
            wanted = value - 2 * last + older
            samples.append(1 if wanted >= 0 else -1)
            last, older = min(max(samples[-1] - wanted, -_MOST_ERROR), _MOST_ERROR), last
        self._errors[number] = last, older
        return samples
