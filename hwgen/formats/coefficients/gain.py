"""The gain of a filter as a file gives it, by which a user tells one reading from another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hwgen.dsp.response import Floats, Response
from hwgen.formats.coefficients.reading import Numbers, Reading

_LONGEST = 1 << 14
_HIGHEST_ORDER = 256


def response_of(design: Mapping[str, Any]) -> Response | None:
    """None for a filter that has no coefficients yet, or too many to be built."""
    if 0 < len(design.get("taps", ())) <= _LONGEST:
        return Response.of_taps(design["taps"])
    if 0 < len(design.get("sos", ())) <= _HIGHEST_ORDER:
        return Response.of_sos(design["sos"])
    if not 0 < len(design.get("b", ())) + len(design.get("a", ())) <= _LONGEST:
        return None
    top, bottom = Response.of_taps(design["b"]), Response.of_taps(design["a"])

    def at(frequencies: Floats) -> Floats:
        return top.at(frequencies) / np.maximum(bottom.at(frequencies), 1e-100)

    grid = np.linspace(0, 1, 4097)
    return Response(at, grid, at(grid))


def peak_gain(reading: Reading) -> float | None:
    """None where there is no such figure, as for an unstable filter."""
    a = reading.design.get("a", [])
    if len(a) > 1 and not (a[0] and is_stable([value / a[0] for value in a])):
        return None
    try:
        with np.errstate(all="ignore"):
            response = response_of(reading.design)
    except np.linalg.LinAlgError:
        return None
    peak = float(response.magnitudes.max()) if response else 0
    return peak if 0 < peak < 1e100 else None


def is_stable(denominator: Numbers) -> bool:
    if not 1 < len(denominator) <= _HIGHEST_ORDER or denominator[0] != 1:
        return False
    if not all(abs(value) < 1e100 for value in denominator):
        return False
    return bool(np.all(np.abs(np.roots(np.array(denominator, dtype=float))) < 1 - 1e-6))


def scaled(reading: Reading, factor: float) -> Reading:
    design = dict(reading.design)
    if "sos" in design:
        first, *others = design["sos"]
        design["sos"] = [[*(factor * value for value in first[:3]), *first[3:]], *others]
    else:
        key = "taps" if "taps" in design else "b"
        design[key] = [float(factor * value) for value in design[key]]
    return replace(reading, design=design, is_quantized=False)
