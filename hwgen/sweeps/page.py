"""sweep.html."""

from typing import Any

from hwgen.report.page import render
from hwgen.spec.fields import format_hertz
from hwgen.sweeps.columns import HEADINGS, heading, response_columns
from hwgen.sweeps.plots import front_plots, key_plots
from hwgen.sweeps.table import SweepTable
from hwgen.sweeps.values import value_text
from hwgen.version import __version__


def sweep_page(sweep: SweepTable) -> str:
    names = dict.fromkeys([*response_columns(sweep.rows[0]), *HEADINGS])
    shown = [name for name in names if any(row.get(name) is not None for row in sweep.rows)]
    return render(
        "sweep.html",
        sweep=sweep,
        best=sweep.best,
        columns=shown,
        heading=heading,
        figure_text=figure_text,
        value_text=value_text,
        front_plots=front_plots(sweep),
        key_plots=key_plots(sweep),
        tone=_tone_text(sweep),
        version=__version__,
    )


def figure_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def _tone_text(sweep: SweepTable) -> str:
    tones = {(row["tone_frequency"], row["tone_dbfs"]) for row in sweep.rows} - {(None, None)}
    if len({frequency for frequency, _ in tones}) != 1:
        return "a sine in the passband; sweep.csv gives its frequency and level at each point"
    (frequency, lowest), (_, highest) = min(tones), max(tones)
    level = highest if lowest == highest else f"{lowest} to {highest}"
    in_hertz = "sample_rate" in sweep.grid.spec | sweep.grid.axes
    place = format_hertz(frequency) if in_hertz else f"{frequency:.4g} of Nyquist"
    return f"a sine of {place} at {level} dBFS"
