"""The plots of a 2-D filter. The vertical axis runs down, as it does in the picture."""

from functools import partial
from typing import Any, TypedDict

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.plane import PlaneFilter
from hwgen.dsp.response import Floats
from hwgen.filters.image.design import design_of
from hwgen.filters.image.form import Kernel
from hwgen.fixed.arithmetic import quantize_signal
from hwgen.model.golden import Model
from hwgen.model.inputs import checked_inputs
from hwgen.plotting.common import Plot
from hwgen.plotting.figures import ORANGE

_GRID = np.linspace(-np.pi, np.pi, 257)
_PLANE = (-1, 1, 1, -1)
_TEST_SIDE = 128
_MOST_TEST_PIXELS = 1 << 17


def plots(core: Compiled) -> list[Plot]:
    ideal, realised = (form.raster.filter for form in core.realisation.forms(Kernel))
    design = design_of(core.spec.design)
    found = np.abs(realised.at(_GRID, _GRID))
    wanted, name = np.abs(ideal.at(_GRID, _GRID)), "the design"
    if design.fit:
        wanted, name = np.abs(design.fit.target(_GRID[:, None], _GRID[None])), "the target"
    return [
        Plot("Magnitude", partial(_magnitude, found=found, wanted=wanted, name=name)),
        Plot("A test picture, before and after", partial(_test_picture, core=core)),
        Plot(f"Difference from {name}", partial(_difference, error=found - wanted, name=name)),
        Plot("Impulse response", partial(_impulse, filter=realised)),
    ]


def _show(axes: Axes, values: Floats, label: str, **style: Any) -> None:
    image = axes.imshow(values, interpolation="none", **style)
    axes.grid(visible=False)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)
    axes.set_anchor("W")


class _Colours(TypedDict):
    cmap: str
    vmin: float
    vmax: float


def _both_signs(values: Floats) -> _Colours:
    most = max(float(np.abs(values).max()), 1e-12)
    return {"cmap": "RdBu_r", "vmin": -most, "vmax": most}


def _label_the_plane(axes: Axes) -> None:
    axes.set(xlabel="frequency across (of Nyquist)", ylabel="frequency down")
    axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])


def _magnitude(axes: Axes, found: Floats, wanted: Floats, name: str) -> str:
    _show(axes, found, "gain", extent=_PLANE, cmap="Blues", vmin=0)
    _label_the_plane(axes)
    if wanted.min() >= (half := wanted.max() / 2):
        return "Of the quantized filter."
    axes.contour(_GRID / np.pi, _GRID / np.pi, wanted, [half], colors=ORANGE, linewidths=1)
    return f"Of the quantized filter. On the orange line, {name} is at half of its peak."


def _difference(axes: Axes, error: Floats, name: str) -> str:
    if np.abs(error).max() < 1e-12:
        return f"None: the coefficients are those of {name}."
    _show(axes, error, "gain", extent=_PLANE, **_both_signs(error))
    _label_the_plane(axes)
    return f"The quantized filter's magnitude minus that of {name}."


def _impulse(axes: Axes, filter: PlaneFilter) -> str:
    response, caption = filter.b, "The quantized kernel."
    if filter.is_recursive:
        response = filter.impulse_response(_TEST_SIDE, _TEST_SIDE)
        side = max(int(np.argwhere(np.abs(response) > np.abs(response).max() / 50).max()) + 2, 8)
        response, caption = response[:side, :side], "The start of the quantized filter's response."
    _show(axes, response, "weight", **_both_signs(response))
    axes.locator_params(integer=True, nbins=5, min_n_ticks=1)
    axes.set(xlabel="pixels to the right", ylabel="lines down")
    return caption


def _test_picture(axes: Axes, core: Compiled) -> str:
    graph, frame = core.sized.graph, core.sized.graph.rate.frame
    assert frame
    rows = min(frame.height, _TEST_SIDE, max(_MOST_TEST_PIXELS // frame.width, 32))
    columns = min(frame.width, _TEST_SIDE)
    down, across = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    # The phase of a zone plate: its slope reaches Nyquist at the edges.
    rings = 0.5 + 0.4 * np.cos(np.pi / 4 * (down**2 * rows + across**2 * columns))
    scale = float(graph.input_format.full_scale)
    codes, _ = quantize_signal(
        np.pad(rings * scale, [(0, 0), (0, frame.width - columns)]).ravel(), graph.input_format
    )
    y = Model(graph).run(*checked_inputs(graph, codes, {})).reshape(rows, -1)[:, :columns]
    after = y.astype(float) * float(graph.output_format.lsb) / scale
    shown = np.hstack([rings, np.full((rows, columns // 16 + 1), np.nan), after])
    low, high = min(after.min(), 0), max(after.max(), 1)
    axes.imshow(shown, cmap="gray", vmin=low, vmax=high, interpolation="none")
    axes.set_axis_off()
    return (
        "A zone plate, in which each place holds the frequency of that place in the plane, and"
        f" what the bit-true model makes of it. Black is {low:.2g} of full scale,"
        f" and white {high:.2g}."
    )
