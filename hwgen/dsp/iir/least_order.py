"""A classical filter for a mask: the least order, with its slack shared out.

A prototype has |H|^2 = 1 / (1 + e^2). The mask limits e to at most `passband_e` up to the passband
edge and at least `stopband_e` from the stopband edge. The log of the ratio of the two that an order
can reach is its discrimination. What it has beyond the mask's need is the slack.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from hwgen.dsp.iir.classical import BandMap, Family, Prototype, digital_sections, prototype
from hwgen.dsp.iir.sections import MAX_ORDER
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats
from hwgen.support.errors import SpecError

_LEAST_SLACK = 1e-6
_EDGE_SHARE = 0.25
_PASSBAND_SHARE = 2 / 3  # of what the edges leave: the passband suffers most from rounded poles
_MOST_PASSBAND_SLACK = math.log(30)
_MOST_STOPBAND_LOG_E = math.log(1e30)
_PASSBAND_SLACK_OF_A_MISS = 0.05


@dataclass(frozen=True, kw_only=True)
class _LowpassMask:
    """A mask as the prototype sees it, with the passband's peak at 1."""

    band_map: BandMap
    passband_edge: float
    stopband_edge: float
    passband_log_e: float
    stopband_log_e: float

    @classmethod
    def of(cls, mask: Mask, band: str) -> "_LowpassMask":
        passband, stopband = (
            tuple(edge for edges in bands for edge in edges if 0 < edge < 1)
            for bands in (mask.passbands, mask.stopbands)
        )
        # Centring the map on the inner pair of edges gives the widest transition.
        band_map = BandMap.of_edges(band, stopband if band == "bandstop" else passband)
        peak = 1 + (mask.passband_deviation or 0)
        return cls(
            band_map=band_map,
            passband_edge=max(map(band_map.prototype_frequency, passband)),
            stopband_edge=min(map(band_map.prototype_frequency, stopband)),
            passband_log_e=_log_e(mask.window_ratio),
            stopband_log_e=_log_e(peak / mask.stopband_deviation),
        )

    @property
    def log_selectivity(self) -> float:
        return max(math.log(self.stopband_edge / self.passband_edge), 1e-15)

    @property
    def max_order(self) -> int:
        return MAX_ORDER // 2 if self.band_map.centre else MAX_ORDER

    def reach(self, family: Family, order: int) -> float:
        """log e at the stopband edge, where the passband uses all of its ripple."""
        if family != "bessel":
            return self.passband_log_e + _discrimination(family, order, self.log_selectivity)
        bessel = prototype(family, order)
        edge = _frequency_at(bessel, self.passband_log_e)
        return _log_e_at(bessel, edge + self.log_selectivity)

    def least_order(self, family: Family) -> int | None:
        orders = range(1, self.max_order + 1)
        needed = self.stopband_log_e + _LEAST_SLACK
        return next((order for order in orders if self.reach(family, order) >= needed), None)


def is_reachable(family: Family, mask: Mask, band: str) -> bool:
    """With orders to spare, since a filter that only just meets a mask cannot be quantized."""
    lowpass = _LowpassMask.of(mask, band)
    return lowpass.reach(family, lowpass.max_order * 7 // 8) >= lowpass.stopband_log_e


def least_order(family: Family, mask: Mask, band: str) -> int:
    """The prototype's order: a band-pass or a band-stop has twice as many poles."""
    lowpass = _LowpassMask.of(mask, band)
    if order := lowpass.least_order(family):
        return order
    reach = max(lowpass.reach(family, order) for order in range(1, lowpass.max_order + 1))
    best_db = mask.attenuation_db + _loss_db(reach) - _loss_db(lowpass.stopband_log_e)
    cures = ["widen the transition band", "allow more ripple"]
    if best_db >= 0.1:
        cures.append(f"ask for attenuation_db = {math.floor(best_db * 10) / 10:g}")
    others = [name for name in get_args(Family) if name != "bessel" and lowpass.least_order(name)]
    if others:
        cures.append(f'use family = "{others[-1]}" (order {lowpass.least_order(others[-1])})')
    raise SpecError(
        f"no {family} filter of order up to {lowpass.max_order} meets this mask;"
        f" {', '.join(cures[:-1])}, or {cures[-1]}",
        "design",
    )


def sections_for_mask(family: Family, mask: Mask, band: str, order: int) -> Floats:
    """If the order is too low, the passband is kept and the stopband misses."""
    lowpass = _LowpassMask.of(mask, band)
    if family == "bessel":
        analogue, ripple_db = _fit_bessel(lowpass, order)
    else:
        analogue, ripple_db = _share_slack(family, lowpass, order)
    peak = 1.0 if mask.passband_deviation is None else 2 / (1 + 10 ** (-ripple_db / 20))
    return digital_sections(analogue.scaled(gain=peak * (mask.gain or 1)), lowpass.band_map)


def prototype_for_mask(
    family: Family, mask: Mask, band: str, order: int
) -> tuple[Prototype, BandMap]:
    """The filter of `sections_for_mask` before it is moved to its band, with a peak gain of 1."""
    lowpass = _LowpassMask.of(mask, band)
    return _share_slack(family, lowpass, order)[0], lowpass.band_map


def _share_slack(family: Family, mask: _LowpassMask, order: int) -> tuple[Prototype, float]:
    """The prototype at the mask's frequencies, and its ripple in dB."""
    needed = mask.stopband_log_e - mask.passband_log_e
    selectivity = mask.log_selectivity
    discrimination = _discrimination(family, order, selectivity)
    passband_slack = _PASSBAND_SLACK_OF_A_MISS
    if discrimination > needed:
        kept = discrimination - _EDGE_SHARE * (discrimination - needed)
        # Never below half the transition: a steeper edge brings the poles nearer the circle.
        selectivity = _solve(
            lambda trial: _discrimination(family, order, trial), kept, selectivity / 2, selectivity
        )
        discrimination = _discrimination(family, order, selectivity)
        passband_slack = min(_PASSBAND_SHARE * (discrimination - needed), _MOST_PASSBAND_SLACK)
    passband_log_e = mask.passband_log_e - passband_slack
    ripple_db = _loss_db(passband_log_e)
    attenuation_db = _loss_db(min(passband_log_e + discrimination, _MOST_STOPBAND_LOG_E))
    cutoff = mask.passband_edge * math.exp((mask.log_selectivity - selectivity) / 2)
    if family == "butterworth":
        cutoff *= math.exp(-passband_log_e / order)
    elif family == "chebyshev2":
        cutoff *= math.exp(selectivity)
    analogue = prototype(family, order, ripple_db=ripple_db, attenuation_db=attenuation_db)
    return analogue.scaled(cutoff), ripple_db


def _fit_bessel(mask: _LowpassMask, order: int) -> tuple[Prototype, float]:
    """Only the cut-off is free: it goes midway between what the two bands allow."""
    bessel = prototype("bessel", order)
    lowest = math.log(mask.passband_edge) - _frequency_at(bessel, mask.passband_log_e)
    highest = math.log(mask.stopband_edge) - _frequency_at(bessel, mask.stopband_log_e)
    cutoff = (lowest + highest) / 2 if lowest < highest else lowest + _PASSBAND_SLACK_OF_A_MISS
    ripple_db = _loss_db(_log_e_at(bessel, math.log(mask.passband_edge) - cutoff))
    return bessel.scaled(math.exp(cutoff)), ripple_db


def _discrimination(family: Family, order: int, log_selectivity: float) -> float:
    if family == "butterworth":
        return order * log_selectivity
    if family != "elliptic":
        angle = order * math.acosh(math.exp(log_selectivity))
        return float(np.logaddexp(angle, -angle)) - math.log(2)
    from scipy.special import ellipkm1

    # The degree equation: the nome of the discrimination is that of the selectivity ** order.
    m, complement = math.exp(-2 * log_selectivity), -math.expm1(-2 * log_selectivity)
    log_nome = -order * math.pi * ellipkm1(m) / ellipkm1(complement)
    terms = np.log1p(np.exp(log_nome * np.arange(1, 401)))
    return -float(math.log(4) + log_nome / 2 + 4 * (terms[1::2] - terms[::2]).sum())


def _log_e(loss: float) -> float:
    """Where the gain is 1 / `loss`."""
    return math.log(max((loss - 1) * (loss + 1), 1e-30)) / 2


def _loss_db(log_e: float) -> float:
    return 10 / math.log(10) * float(np.logaddexp(0, 2 * log_e))


def _log_e_at(all_pole: Prototype, log_frequency: float) -> float:
    # For a pole p and its conjugate, |1 - jw/p|^2 |1 + jw/p|^2 = 1 + 2 Re(w/p)^2 + |w/p|^4.
    squares = (math.exp(min(log_frequency, 100)) / all_pole.poles) ** 2
    log_loss = max(float(np.log1p(2 * squares.real + np.abs(squares) ** 2).sum()) / 2, 1e-300)
    return (log_loss + math.log(-math.expm1(-log_loss))) / 2


def _frequency_at(all_pole: Prototype, log_e: float) -> float:
    """The log of the frequency at which a falling response reaches `log_e`."""
    return _solve(lambda trial: _log_e_at(all_pole, trial), log_e, -40, 40)


def _solve(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """Where a rising function reaches `value`, or the nearer end of the interval."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return high
