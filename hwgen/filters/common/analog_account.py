"""How far a core is from the analog filter that it imitates, and over which frequencies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hwgen.contracts.forms import Json
from hwgen.dsp.iir.analog import Analog
from hwgen.dsp.response import Band, Floats, Response
from hwgen.spec.tables import Spec

_END = 0.5  # of Nyquist
_MAIN_RANGE = 0.1  # 20 dB below the peak
# More than this comes of a null on one side, where no figure holds.
_MOST_DB = 40


def rounded_up(figure: float) -> str:
    """To three digits, so that "at most" stays true."""
    step = 10.0 ** (math.floor(math.log10(figure or 1)) - 2)
    return f"{math.ceil(figure / step) * step:.3g}"


def highest(figure: Callable[[Floats], Floats], grid: Floats, band: Band) -> float:
    """Over the whole band, and not only on the grid."""

    def at(frequencies: Floats) -> Floats:
        return figure(frequencies.ravel()).reshape(frequencies.shape)

    return Response(at, grid, at(grid)).highest(band)


def analog_account(
    spec: Spec[Any], analog: Analog, grid: Floats, core: Response, has_taps: bool
) -> tuple[dict[str, Json], list[str]]:
    def errors(frequencies: Floats) -> Floats:
        sizes = np.maximum([core.at(frequencies), abs(analog.at(frequencies))], 1e-300)
        return np.asarray(20 * abs(np.log10(sizes[0]) - np.log10(sizes[1])))

    grid = np.union1d(grid, core.grid)
    grid = grid[grid <= _END]
    bands = _main_bands(analog, grid)
    main = max(highest(errors, grid, band) for band in bands)
    # Both may be silent at zero. Their ratio is then taken just above it, clear of rounding noise.
    start = 0 if analog.zeros.all() else 1e-5 if has_taps else 1e-10
    whole: float | None = highest(errors, grid, (start, _END))
    nulls = analog.zeros[abs(analog.zeros.real) < 1e-9 * abs(analog.zeros.imag)]
    has_null = (abs(nulls) <= np.pi * _END).any() or (start and core.magnitudes[0] > 0)
    if has_null or (whole or 0) > _MOST_DB:
        whole = None
    notes, end = [], spec.frequency_text(_END)
    if whole is not None:
        notes.append(
            f"the core differs from the analog magnitude by at most {rounded_up(whole)} dB"
            f" up to {end}"
        )
    if whole is None or bands != [(0, _END)]:
        where = " and ".join(
            f"from {spec.frequency_text(low)} to {spec.frequency_text(high)}" for low, high in bands
        )
        notes.append(
            f"{where}, where the analog magnitude is within 20 dB of its peak, the core is within"
            f" {rounded_up(main)} dB of it"
        )
    nyquist = (spec.sample_rate or 2) / 2
    facts: Json = {
        "method": spec.design.analog.method,
        "deviation_db": main,
        "deviation_bands": [[low * nyquist, high * nyquist] for low, high in bands],
        "whole_band_deviation_db": whole,
    }
    return {"analog": facts}, notes


def _main_bands(analog: Analog, grid: Floats) -> list[Band]:
    """Between the points of the grid at which the magnitude is within 20 dB of its peak."""
    sizes = abs(analog.at(grid))
    is_main = np.pad(sizes >= _MAIN_RANGE * sizes.max(), 1)
    edges = np.flatnonzero(is_main[1:] != is_main[:-1]).reshape(-1, 2)
    return [(float(grid[first]), float(grid[after - 1])) for first, after in edges]
