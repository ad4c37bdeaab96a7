"""The `[design]` keys of an FIR filter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from hwgen.dsp.mask import Mask
from hwgen.dsp.windows import WindowName
from hwgen.filters.common.analog_keys import AnalogKeys
from hwgen.filters.common.rate_keys import RateKeys
from hwgen.filters.common.response_keys import MASK_KEYS
from hwgen.filters.fir.band_keys import BandKeys, parse_bands
from hwgen.filters.fir.masks import mask_of_bands, mask_of_response
from hwgen.filters.fir.pulse.keys import PulseKeys
from hwgen.spec.fields import Integer, Number, Spelling

MAX_TAPS = 8192
_TAP_RANGE = (1e-30, 1e30)
ResponseName = Literal[
    "raised_cosine", "root_raised_cosine", "gaussian", "hilbert", "differentiator"
]
PULSES = ("raised_cosine", "root_raised_cosine", "gaussian")


def _checked_taps(given: Any) -> Any:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"expected a list of numbers such as [1, 2, 1], got {given!r:.60}")
    for index, tap in enumerate(given):
        if isinstance(tap, bool) or not isinstance(tap, int | float) or not abs(tap) < math.inf:
            raise ValueError(f"tap {index} is {tap!r:.40}; every tap must be a finite real number")
    if not any(given):
        raise ValueError("every tap is zero, so the output would be too; give one that is not")
    if not _TAP_RANGE[0] <= max(map(abs, given)) <= _TAP_RANGE[1]:
        raise ValueError("scale the taps so that the largest lies between 1e-30 and 1e30")
    if len(given) > MAX_TAPS:
        raise ValueError(f"there are {len(given)} taps; use at most {MAX_TAPS}: {_best_cut(given)}")
    return given


def _best_cut(taps: Sequence[float]) -> str:
    energy = np.cumsum(np.square([0.0, *map(float, taps)]))
    kept = energy[MAX_TAPS:] - energy[:-MAX_TAPS]
    first = int(kept.argmax())
    share = math.floor(1e4 * kept[first] / energy[-1]) / 100
    return f"taps {first} to {first + MAX_TAPS - 1} hold {share:g}% of the energy"


class FirKeys(PulseKeys, RateKeys, AnalogKeys):
    method: Annotated[Literal["window", "least_squares", "equiripple"] | None, Spelling] = None
    window: Annotated[WindowName | None, Spelling] = None
    beta: Annotated[Number, Field(ge=0, le=50)] | None = None
    taps: Annotated[tuple[int | float, ...], BeforeValidator(_checked_taps)] | None = None
    factors: tuple[Annotated[Integer, Field(ge=2)], ...] | None = None
    half_band: StrictBool | None = None
    response: Annotated[ResponseName | None, Spelling] = None
    bands: Annotated[tuple[BandKeys, ...] | None, BeforeValidator(parse_bands)] = None
    phase: Annotated[Literal["linear", "minimum"], Spelling] = "linear"
    analytic: StrictBool = False

    def mask(self) -> Mask | None:
        if self.response == "hilbert" or self.response == "differentiator":
            if self.bands:
                return mask_of_bands(self, self.bands, self.response)
            if self.taps is None or self.given(*MASK_KEYS):
                return mask_of_response(self, self.response)
        elif self.bands:
            return mask_of_bands(self, self.bands, self.phase)
        mask = super().mask()
        return mask and replace(mask, phase=self.phase)

    def window_name(self, default: WindowName) -> WindowName:
        name = self.window or ("kaiser" if self.beta is not None else default)
        if name != "kaiser":
            self.refuse(("beta",), f"on a {name} window")
        return name
