"""The classical recursive filters: an analogue low-pass prototype, moved to its band.

Analogue frequencies are pre-warped, tan(pi f / 2), so the bilinear map is z = (1 + s) / (1 - s).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.iir.sections import arrange, pair, quadratics
from hwgen.dsp.iir.stability import has_margin
from hwgen.dsp.response import Floats, sos_magnitude
from hwgen.support.errors import SpecError

Family = Literal["butterworth", "chebyshev1", "chebyshev2", "elliptic", "bessel"]
BesselNorm = Literal["phase", "delay", "mag"]
Roots = NDArray[np.complex128]
_LEAST_ATTENUATION_DB = 1e-9


@dataclass(frozen=True, eq=False)
class Prototype:
    """An analogue low-pass. It holds its gain at DC, as the product form can overflow a float."""

    zeros: Roots
    poles: Roots
    dc_gain: float

    def scaled(self, frequency: float = 1.0, gain: float = 1.0) -> "Prototype":
        return Prototype(self.zeros * frequency, self.poles * frequency, self.dc_gain * gain)


@dataclass(frozen=True)
class BandMap:
    """Takes the prototype's frequency 1 to `width`, or to two edges that far apart."""

    band: str
    width: float
    centre: float = 0.0

    @classmethod
    def of_edges(cls, band: str, edges: tuple[float, ...]) -> "BandMap":
        if len(edges) == 1:
            return cls(band, _warp(edges[0]))
        low, high = map(_warp, edges)
        return cls(band, high - low, math.sqrt(low * high))

    @property
    def is_inverted(self) -> bool:
        return self.band in ("highpass", "bandstop")

    def prototype_frequency(self, frequency: float) -> float:
        warped = _warp(frequency)
        ratio = abs(warped - self.centre**2 / warped) / self.width
        return 1 / ratio if self.is_inverted else ratio

    def digital_roots(self, roots: Roots, order: int) -> Roots:
        """`order` roots map; those that `roots` lacks lie at infinity."""
        s = self.width / roots if self.is_inverted else self.width * roots
        if self.centre:
            # The root of s^2 - 2 half s + centre^2 in which nothing cancels gives the other.
            half = s / 2
            larger = half * (1 + np.sqrt(1 - (self.centre / half) ** 2))
            s = np.concatenate([larger, self.centre**2 / larger])
        notch = (1 + 1j * self.centre) / (1 - 1j * self.centre)
        images_of_infinity: dict[str, list[complex]] = {
            "lowpass": [-1],
            "highpass": [1],
            "bandpass": [-1, 1],
            "bandstop": [notch, notch.conjugate()],
        }
        missing = images_of_infinity[self.band] * (order - len(roots))
        return np.concatenate([(1 + s) / (1 - s), missing])

    @property
    def image_of_dc(self) -> float:
        if self.band == "bandpass":
            return 2 / math.pi * math.atan(self.centre)
        return float(self.band == "highpass")


def _warp(frequency: float) -> float:
    # An edge nearer to DC than this is refused later, for its poles; here it must not underflow.
    return math.tan(math.pi * max(frequency, 1e-100) / 2)


@lru_cache(maxsize=128)
def prototype(
    family: Family,
    order: int,
    *,
    ripple_db: float = 0.0,
    attenuation_db: float = 0.0,
    norm: BesselNorm = "phase",
) -> Prototype:
    """Frequency 1 is the family's cut-off, as in `scipy.signal.iirfilter`; the peak gain is 1."""
    from scipy import signal

    if family in ("chebyshev2", "elliptic") and attenuation_db < _LEAST_ATTENUATION_DB:
        raise SpecError("is too small to shape a stopband; raise it", "design.attenuation_db")
    with np.errstate(all="ignore"):
        match family:
            case "butterworth":
                zeros, poles, _ = signal.buttap(order)
            case "chebyshev1":
                zeros, poles, _ = signal.cheb1ap(order, ripple_db)
            case "chebyshev2":
                zeros, poles, _ = signal.cheb2ap(order, attenuation_db)
            case "elliptic":
                zeros, poles, _ = signal.ellipap(order, ripple_db, attenuation_db)
            case "bessel":
                zeros, poles, _ = signal.besselap(order, norm)
    starts_low = family in ("chebyshev1", "elliptic") and order % 2 == 0
    return Prototype(
        np.atleast_1d(zeros).astype(complex),
        np.atleast_1d(poles).astype(complex),
        10 ** (-ripple_db / 20) if starts_low else 1.0,
    )


def digital_sections(analogue: Prototype, band_map: BandMap) -> Floats:
    """The filter's sections, paired, ordered and scaled."""
    order = len(analogue.poles)
    with np.errstate(all="ignore"):
        zeros = band_map.digital_roots(analogue.zeros, order)
        poles = band_map.digital_roots(analogue.poles, order)
    denominators = quadratics(poles) if np.isfinite([zeros, poles]).all() else []
    if not denominators or not all(has_margin(a1, a2) for _, a1, a2 in denominators):
        raise SpecError(
            "the poles lie too near the unit circle to compute with; move the edges away from 0,"
            " Nyquist and each other, lower the order, or filter at a lower sample rate",
            "design",
        )
    numerators = quadratics(zeros)
    for numerator in numerators:
        numerator[2] = round(numerator[2])  # every zero is on the unit circle
    choices = [numerators]
    if band_map.band == "bandpass" and not len(analogue.zeros):
        # A narrow band does best with a zero at each end in every section.
        choices.insert(0, [np.array([1.0, 0.0, -1.0])] * order)
    pairings = [pair(choice, denominators) for choice in choices]
    reference = np.array([band_map.image_of_dc])
    for sos in pairings:
        for row in sos:
            row[:3] /= sos_magnitude(row[None], reference)
        sos[0, :3] *= analogue.dc_gain
    return arrange(pairings)
