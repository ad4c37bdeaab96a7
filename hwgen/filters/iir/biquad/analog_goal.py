"""The goal of a cascade that is fitted to an analog magnitude: quantizing spends what the fit left
of the allowance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hwgen.dsp.iir.analog_target import AnalogTarget
from hwgen.dsp.iir.sections import phase
from hwgen.dsp.quantize.precision import Fit
from hwgen.dsp.response import Floats, Response, sos_magnitude
from hwgen.filters.iir.limits import Limits, thinned

_DB_PER_OCTAVE = 20 * np.log10(2)
# A zero that crosses the unit circle turns the phase by far more than this.
_PHASE_ROOM = np.radians(10)


@dataclass(frozen=True, eq=False)
class AnalogGoal:
    target: AnalogTarget
    ideal: Floats

    @property
    def frequencies(self) -> Floats:
        return self.target.grid

    @cached_property
    def _is_inside(self) -> np.ndarray:
        return self.target.is_inside(self.frequencies)

    @cached_property
    def _levels(self) -> Floats:
        return self.target.levels(self.frequencies)

    def estimate(self, log2_magnitudes: Floats) -> float:
        errors = _DB_PER_OCTAVE * (log2_magnitudes - np.log2(self._levels))
        low, high = errors[self._is_inside].min(), errors[self._is_inside].max()
        rise = errors[~self._is_inside].max(initial=-np.inf) - (low + high) / 2
        return float(max((high - low) / 2 / self.target.error_db, rise / self.target.rise_db))

    def gain_range(self, sos: Floats) -> tuple[float, float]:
        target = self.target
        excess = target.excess_db(Response.of_sos(sos))
        low, high = excess.lowest(target.band), excess.highest(target.band)
        room = max(target.error_db - (high - low) / 2, 0)
        centre = -(low + high) / 2
        return 10 ** ((centre - room) / 20), 10 ** ((centre + room) / 20)

    def measure(self, sos: Floats) -> Fit:
        return self.target.measure(sos)

    def limits(self, count: int) -> Limits:
        inside, outside = self.frequencies[self._is_inside], self.frequencies[~self._is_inside]
        # The fit comes nearest to its limits where its error turns.
        slopes = np.diff(sos_magnitude(self.ideal, inside) / self._levels[self._is_inside])
        turns = 1 + np.flatnonzero(slopes[:-1] * slopes[1:] < 0)[:count]
        spread = np.linspace(0, len(inside) - 1, count).astype(int)
        inside = inside[np.union1d(spread, turns)]
        outside = outside[thinned(outside, self.ideal, count // 2)]
        wanted, ratio = self.target.levels(inside), 10 ** (0.995 * self.target.error_db / 20)
        ceilings = self.target.levels(outside) * 10 ** (0.95 * self.target.rise_db / 20)
        return Limits(
            frequencies=np.concatenate([inside, outside]),
            upper=np.concatenate([wanted * ratio, ceilings]),
            lower=wanted / ratio,
            room=np.concatenate([wanted * (ratio - 1 / ratio) / 2, ceilings]),
            phases=phase(self.ideal, inside),
            phase_room=_PHASE_ROOM,
        )

    @property
    def key(self) -> Any:
        analog = self.target.analog
        roots = [[each.real.tolist(), each.imag.tolist()] for each in (analog.zeros, analog.poles)]
        return [roots, analog.gain, self.target.band, self.target.error_db]
