"""What a build says of the filter that came from a file, so that a wrong reading shows."""

import math

import numpy as np

from hwgen.contracts.realisation import Realisation
from hwgen.dsp.response import Response, decibels
from hwgen.formats.coefficients.names import listed
from hwgen.formats.coefficients.reading import Reading, are_integers
from hwgen.spec.fields import format_hertz

_MOST_NAMES = 16
_MOST_BANDS = 3
_NEAR_UNITY = 0.03


def outcome_notes(
    reading: Reading, realisation: Realisation, sample_rate: float | None, interpolate: int
) -> list[str]:
    """The coefficients of an interpolator work at its output's rate, with its factor as gain."""
    rate = sample_rate and sample_rate * interpolate
    notes = []
    if reading.left_out:
        notes.append(f"left out of the file: {listed(list(reading.left_out), _MOST_NAMES)}")
    if (equivalent := realisation.realised.equivalent()) is None:
        return notes
    response = Response.of(equivalent)
    at_dc, peak = float(response.magnitudes[0]), response.highest()
    notes.append(
        f"the filter's gain is {round(at_dc, 9):.4g} at DC and {peak:.4g}"
        f" ({round(decibels(peak), 2) + 0:+.2f} dB) at its peak; it is within 3 dB of the peak"
        f" {_bands(response, peak, rate)}"
    )
    codes = reading.design.get("taps")
    if codes and are_integers(codes) and interpolate == 1:
        notes += _binary_point(Response.of_taps(codes), at_dc, peak)
    return notes


def _binary_point(codes: Response, at_dc: float, peak: float) -> list[str]:
    """Taps that sum to a power of two were most likely scaled for a gain of 1."""
    is_at_dc = at_dc > peak / 2
    whole, gain = (float(codes.magnitudes[0]), at_dc) if is_at_dc else (codes.highest(), peak)
    if not whole or abs(gain - 1) < _NEAR_UNITY:
        return []
    frac_bits = round(math.log2(whole))
    if abs((unity := math.ldexp(whole, -frac_bits)) - 1) > _NEAR_UNITY:
        return []
    return [
        f"the gain {'at DC' if is_at_dc else 'at the peak'} is {gain:.4g};"
        f" coefficients.frac_bits = {frac_bits}, or --frac-bits {frac_bits}, makes it {unity:.4g}"
    ]


def _bands(response: Response, peak: float, rate: float | None) -> str:
    level, grid, sizes = peak / math.sqrt(2), response.grid, response.magnitudes
    inside = sizes >= level
    if inside.all():
        return "at every frequency"
    edges = [0.0] if inside[0] else []
    for index in np.flatnonzero(inside[1:] != inside[:-1]):
        share = (level - sizes[index]) / (sizes[index + 1] - sizes[index])
        edges.append(float(grid[index] + share * (grid[index + 1] - grid[index])))
    edges += [1.0] if inside[-1] else []
    if len(edges) > 2 * _MOST_BANDS:
        return f"in {len(edges) // 2} bands"
    texts = [format_hertz(float(f"{f * rate / 2:.3g}")) if rate else f"{f:.3g}" for f in edges]
    bands = [f"from {low} to {high}" for low, high in zip(texts[::2], texts[1::2], strict=True)]
    return " and ".join(bands) + ("" if rate else " of Nyquist")
