"""The variable FIR filters as mathematics. Each sample's output uses that sample's tuning only."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.dsp.polynomial_fit import Powers
from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats
from hwgen.filters.variable.cosine import Cosine


def _words(x: Samples, values: Samples) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), x.shape)


def _padded(x: Samples, state: Any, taps: int) -> Samples:
    return np.concatenate([in_type_of(x, np.zeros(taps - 1)) if state is None else state, x])


@dataclass(frozen=True, eq=False)
class PiecewiseReference:
    pieces: Floats
    """By piece, power and tap."""

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        padded = _padded(x, state, self.pieces.shape[2])
        index, within = np.divmod(_words(x, tuning["position"]) * len(self.pieces), 1)
        t, y = in_type_of(x, 2 * within - 1), in_type_of(x, np.zeros(len(x)))
        for piece in np.unique(index):
            total: Any = 0
            for taps in in_type_of(x, self.pieces[int(piece), ::-1]):
                total = total * t + np.convolve(padded, taps, "valid")
            y = np.where(index == piece, total, y)
        return y, padded[len(x) :]


@dataclass(frozen=True, eq=False)
class NotchReference:
    subfilters: Floats
    powers: Powers
    cosines: Mapping[str, Cosine]

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        lags = 2 * len(self.cosines)
        padded = _padded(x, state, self.subfilters.shape[1] + lags)
        variables = [each.at(_words(x, tuning[name])) for name, each in self.cosines.items()]
        # Row k is the polynomial filter's output k samples ago, under the present tuning.
        past: Any = 0
        for taps, powers in zip(in_type_of(x, self.subfilters), self.powers, strict=True):
            rows = np.lib.stride_tricks.sliding_window_view(
                np.convolve(padded, taps, "valid"), len(x)
            )
            for variable, power in zip(variables, powers, strict=True):
                rows = rows * in_type_of(x, variable) ** power if power else rows
            past = past + rows[::-1]
        for variable, each in zip(variables, self.cosines.values(), strict=True):
            cosine = in_type_of(x, each.sweep.centre + each.sweep.scale * variable)
            past = past[:-2] - 2 * cosine * past[1:-1] + past[2:]
        return past[0], padded[len(x) :]
