"""The style of every plot, and plots as inline SVG.

with style():
    axes = new_axes()
    axes.plot(x, y)
    svg = inline_svg(axes, "ripple", "Ripple against word length")
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict

import matplotlib as mpl
from cycler import cycler
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY, INK = (
    "#1763aa",
    "#d97706",
    "#1a7f4b",
    "#c0362c",
    "#8a94a0",
    "#1c2530",
)
# In inches. Text stays legible when a plot shrinks to the width of a phone.
SIZE = (5.0, 3.3)


class LineStyle(TypedDict, total=False):
    color: str
    linewidth: float
    label: str | None
    zorder: float


# The ideal curve is wider, so that it shows where the quantized one lies on it.
IDEAL = LineStyle(color="#f6c27a", linewidth=3.0, label="ideal")
QUANTIZED = LineStyle(color=BLUE, linewidth=1.3, label="quantized")

_CHARACTER_SHARE = 0.0186  # of the width of a plot
_STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, "#7048a8", GREY]),
    "grid.color": "#e3e7ec",
    "xtick.color": "#4a5563",
    "ytick.color": "#4a5563",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "path.simplify": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hwgen",
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save inside this. The user's own settings have no effect, and come back after."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Margins are fixed, because fitting them to the text doubles the time of a plot."""
    width, height = size
    left, bottom, right, top = 0.85, 0.52, 0.25, 0.32
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    return Figure(figsize=size).add_axes(box)


def make_room_for_ticks(axes: Axes) -> None:
    """Widens the left margin where the y axis has long numbers. Call it once the limits are set."""
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    extra = _CHARACTER_SHARE * max(max(map(len, labels), default=0) - 6, 0)
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position((left + extra, bottom, width - extra, height))


def legend_above(axes: Axes) -> None:
    """One row, where it hides no curve."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=5,
        borderaxespad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.1,
    )


def inline_svg(plot: Figure | Axes, name: str, description: str) -> Markup:
    """`name` starts every id, so it must be unique on the page. `description` is read aloud."""
    figure = plot if isinstance(plot, Figure) else plot.figure
    assert isinstance(figure, Figure)
    buffer = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(buffer, format="svg", metadata=no_metadata)
    opening, body = buffer.getvalue().split("<svg ", 1)[1].split(">", 1)
    view_box = opening.split('viewBox="')[1].split('"')[0]
    # This rule would reach every element of the page.
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)
    prefix = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)
    body = re.sub(r"\s*(<[^>]*>)", lambda tag: _tidy(tag[1], prefix), body)
    return Markup(
        f'<svg class="plot" viewBox="{view_box}" role="img" aria-label="{escape(description)}"'
        ' stroke-linejoin="round" font-family="DejaVu Sans, Verdana, sans-serif">'
        f"{body.strip()}"
    )


def _tidy(tag: str, prefix: str) -> str:
    tag = re.sub(r"\s+", " ", tag).replace("xlink:href", "href")
    tag = re.sub(r"font-family: [^;\"]*;? ?", "", tag)
    if "transform" not in tag:
        tag = re.sub(r"(?<= )(-?\d+\.\d\d)\d+(?= )", r"\1", tag)
    return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}-", tag)
