"""The cut-off that a window design really has, where its order is too low for the one asked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.spec.tables import Spec

_TOLERANCE = 0.1
_POINTS = 1 << 16
_MOST_TRIES = 128


def reached_cutoff(
    spec: Spec[Any], key: str, wanted: float, taps_of: Callable[[int], Floats], max_order: int
) -> tuple[str, tuple[str, ...]]:
    """Return the cut-off as text, and a note if it is more than 10% from `wanted`.

    `taps_of` designs the filter at an order, with a gain of 1. The cut-off is at -6 dB.
    """

    def cutoff_at(order: int) -> float | None:
        is_above = abs(np.fft.rfft(taps_of(order), 2 * _POINTS)) > 0.5
        crossings = (np.flatnonzero(np.diff(is_above)) + 0.5) / _POINTS
        return float(crossings[abs(crossings - wanted).argmin()]) if len(crossings) else None

    def reaches(order: int) -> bool:
        cutoff = cutoff_at(order)
        return cutoff is not None and abs(cutoff / wanted - 1) <= _TOLERANCE

    order, asked = spec.design.order, spec.frequency_text(wanted)
    if reaches(order):
        return asked, ()
    nyquist, built = (spec.sample_rate or 2) / 2, cutoff_at(order)
    text = (
        spec.frequency_text(float(f"{built * nyquist:.3g}") / nyquist) if built else "no frequency"
    )
    # Even steps keep the parity, which a high-pass needs.
    orders = range(order, max_order + 1, 2 * max(max_order // (2 * _MOST_TRIES), 1))
    needed = next(filter(reaches, orders), None)
    cure = f"order = {needed} comes within 10% of it"
    if needed is None:
        cure = f"no order up to {max_order} reaches it, so decimate before this filter"
    return text, (
        f"design.{key} is {asked}, but at order {order} the gain is down by 6 dB at {text}; {cure}",
    )
