"""The plots of a sweep's page."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hwgen.plotting import figures
from hwgen.sweeps.columns import Row, heading, response_columns
from hwgen.sweeps.front import is_usable
from hwgen.sweeps.table import SweepTable
from hwgen.sweeps.values import value_text

_NOISE = ("snr_db", "sfdr_db", "error_bound_lsb")
_MOST_LINES = 40
_LEGEND_LETTERS = 34
_MOST_WORD_TICKS = 8


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    svg: Markup


def front_plots(sweep: SweepTable) -> list[Plot]:
    usual = ("attenuation_db", "deviation_db", "rms_error")
    shown = _measured(sweep, (*usual, *response_columns(sweep.rows[0])))[:1]
    with figures.style():
        return [_against_cost(sweep, name) for name in shown + _measured(sweep, ("snr_db",))]


def key_plots(sweep: SweepTable) -> list[Plot]:
    with figures.style():
        return [_against_key(sweep, name, key) for name, key in _pairs(sweep)]


def _measured(sweep: SweepTable, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if any(row.get(name) is not None for row in sweep.rows)]


def _pairs(sweep: SweepTable) -> Iterator[tuple[str, str]]:
    """Each figure with the key that does most to it."""
    axes = sweep.grid.axes
    keys = sorted((key for key in axes if len(axes[key]) > 1), key=lambda key: -len(axes[key]))
    if not keys:
        return
    of_data = next((key for key in keys if key.startswith("data.")), keys[0])
    of_filter = next((key for key in keys if not key.startswith("data.")), keys[0])
    yield from (
        (name, of_filter) for name in _measured(sweep, tuple(response_columns(sweep.rows[0])))
    )
    yield from ((name, of_data) for name in _measured(sweep, _NOISE))
    for name in _measured(sweep, (sweep.cost, "fmax_mhz")):
        yield from ((name, key) for key in dict.fromkeys((of_filter, of_data)))


def _against_cost(sweep: SweepTable, name: str) -> Plot:
    axes = figures.new_axes()
    rows = [row for row in sweep.rows if None not in (row[name], row[sweep.cost])]

    def mark(chosen: list[Row], label: str, **style: Any) -> None:
        if chosen:
            x, y = ([row[column] for row in chosen] for column in (sweep.cost, name))
            axes.plot(x, y, linestyle="none", label=label, **style)

    mark([r for r in rows if not is_usable(r)], "fails", marker="x", ms=4, color=figures.GREY)
    mark([r for r in rows if is_usable(r)], "meets", marker="o", ms=4, color=figures.GREEN)
    ring = {"marker": "o", "ms": 9, "mfc": "none", "mew": 0.9, "color": figures.BLUE}
    mark([row for row in rows if row["pareto"]], "front", **ring)
    best = sweep.best
    mark([row for row in rows if row is best], "cheapest", marker="*", ms=13, color=figures.ORANGE)
    axes.set_xlabel(heading(sweep.cost))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if rows:
        figures.legend_above(axes)
    return _finished(axes, sweep, name, sweep.cost, "")


def _against_key(sweep: SweepTable, name: str, key: str) -> Plot:
    axes, values = figures.new_axes(), sweep.grid.axes[key]
    is_numeric = all(type(value) in (int, float) for value in values)
    places = {repr(value): value if is_numeric else index for index, value in enumerate(values)}
    others = [each for each, taken in sweep.grid.axes.items() if each != key and len(taken) > 1]
    lines: dict[str, list[tuple[float, float]]] = {}
    for row in sweep.rows:
        label = ", ".join(value_text(row[other]) for other in others)
        value = float("nan") if row[name] is None else row[name]
        lines.setdefault(label, []).append((places[repr(row[key])], value))
    drawn = {
        label: line for label, line in lines.items() if any(not math.isnan(y) for _, y in line)
    }
    lines = drawn or lines
    if len({repr(line) for line in lines.values()}) == 1:
        lines = {"": next(iter(lines.values()))}
    caption = f"One line for each {' and '.join(others)}." if len(lines) > 1 else ""
    if len(lines) > _MOST_LINES:
        caption += f" {_MOST_LINES} of the {len(lines)} are drawn."
        items, last = list(lines.items()), len(lines) - 1
        lines = dict(items[step * last // (_MOST_LINES - 1)] for step in range(_MOST_LINES))
    all_named = len(lines) <= 5 and sum(map(len, lines)) <= _LEGEND_LETTERS
    if not all_named:
        caption += " They go from dark to light; the legend names the first and the last."
    for index, (label, line) in enumerate(lines.items()):
        shade = mpl.colormaps["viridis"](0.85 * index / max(len(lines) - 1, 1))
        axes.plot(
            *zip(*sorted(line), strict=True),
            marker="o" if len(line) <= _MOST_LINES else "",
            ms=3,
            linestyle="-" if is_numeric else ":",
            color=None if all_named else shade,
            label=label[:20] if all_named or index in (0, len(lines) - 1) else None,
        )
    if (best := sweep.best) and best[name] is not None:
        axes.plot(places[repr(best[key])], best[name], "*", ms=13, color=figures.ORANGE, mec="k")
    if len(lines) > 1:
        figures.legend_above(axes)
    if is_numeric:
        is_whole = all(isinstance(value, int) for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=is_whole, steps=[1, 2, 5, 10]))
    else:
        ticks = range(0, len(values), -(-len(values) // _MOST_WORD_TICKS))
        labels = [value_text(values[tick]).replace("_", "\n", 1)[:20] for tick in ticks]
        axes.set_xticks(ticks, labels, fontsize=8)
    axes.set_xlabel(key)
    return _finished(axes, sweep, name, key, caption)


def _finished(axes: Axes, sweep: SweepTable, name: str, against: str, caption: str) -> Plot:
    values = [row[name] for row in sweep.rows if row[name] is not None]
    if name not in ("snr_db", "sfdr_db", "attenuation_db") and 0 < 10 * min(values) < max(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if max(values) < 200 * min(values) else (1,))
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    if name in sweep.limits:
        axes.axhline(sweep.limits[name], color=figures.RED, linestyle="--", linewidth=1)
        caption += f" The dashed line is the limit, {sweep.limits[name]:.4g}."
    axes.set_ylabel(heading(name))
    title = f"{heading(name).split(' (')[0]} against {'cost' if against == sweep.cost else against}"
    return Plot(title, caption.strip(), figures.inline_svg(axes, f"{name}-{against}", title))
