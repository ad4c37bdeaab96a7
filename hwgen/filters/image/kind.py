"""The `image` kind: 2-D kernels and quarter-plane recursions on a stream of pixels."""

import math
from dataclasses import replace

import numpy as np

from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.plane import PlaneFilter, RasterReference
from hwgen.filters.common.response_keys import precision_of
from hwgen.filters.image.design import Design, design_of, error_checks
from hwgen.filters.image.form import Kernel
from hwgen.filters.image.keys import ImageKeys
from hwgen.filters.image.quantize import PlaneLikeness, flat_gain, has_flat_gain, quantize_plane
from hwgen.filters.image.stability import huang_radius
from hwgen.filters.image.structure import ImageStructures
from hwgen.fixed.quantizers import word_of
from hwgen.graph.graph import Graph
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

# What rounding may add to the errors of a kernel that has no limits.
_ERROR_GROWTH = 1.02
# Beyond this a window of registers never wins, and is slow to try.
_MOST_IN_A_WINDOW = 121
_MOST_BEATS = 1 << 31


def realise(spec: Spec[ImageKeys]) -> Realisation:
    keys, channels = spec.design, spec.hardware.channels
    keys.check()
    if keys.width * keys.height * channels >= _MOST_BEATS:
        raise SpecError("a frame would have 2^31 beats or more; use fewer", "hardware.channels")
    design, notes = design_of(keys), []
    if len(keys.given("width", "height")) < 2:
        notes.append(f"frames are {keys.width} x {keys.height}; design.width and height set that")
    if keys.kernel and all(isinstance(tap, int) for row in keys.kernel for tap in row):
        design = _scaled_integers(spec, design, notes)
        filter, checks = design.filter, _likeness(spec, design.filter, None)(design.filter)
    else:
        filter, checks = _quantized(spec, design)
        gain = None if design.fit else flat_gain(design.filter)
        if gain is not None and not has_flat_gain(filter, gain):
            notes.append(
                f"ROUNDING MADE THE GAIN ON A FLAT FIELD {filter.b.sum() / filter.a.sum():.9g},"
                f" NOT {gain:g}; allow more bits or digits, or leave the size out"
            )
    if filter.is_recursive:
        checks += (Check("huang_radius", huang_radius(filter.a), 1.0),)
    rows, columns = np.maximum(filter.b.shape, filter.a.shape).tolist()
    raster = RasterReference(filter, keys.width, keys.height)
    sort = "recursion" if filter.is_recursive else "kernel"
    return Realisation(
        description=f"{design.text} {sort} of {rows} x {columns},"
        f" on frames of {keys.width} x {keys.height}",
        graphs=_graphs(spec, filter),
        reference=raster,
        checks=checks,
        ideal=Kernel(RasterReference(design.filter, keys.width, keys.height)),
        realised=Kernel(raster),
        coefficient_word=word_of([*filter.b.ravel(), *filter.a.ravel()[1:]]),
        notes=tuple(notes),
        centre=None if filter.is_recursive else ((rows - 1) / 2, (columns - 1) / 2),
        # Nothing passes from one frame to the next.
        states_reach_zero=True,
    )


def _likeness(spec: Spec[ImageKeys], ideal: PlaneFilter, tolerance: float | None) -> PlaneLikeness:
    level = float((spec.data.output or spec.data.input).lsb / spec.data.input.full_scale)
    return PlaneLikeness(ideal=ideal, tolerance_db=tolerance, lsb_level=level)


def _scaled_integers(spec: Spec[ImageKeys], design: Design, notes: list[str]) -> Design:
    """They are taken exactly; only the binary point is chosen."""
    sizes, kernel = spec.coefficients, design.filter.b
    for key in sizes.given("bits", "max_digits", "tolerance_db"):
        raise SpecError(
            "a kernel of integers is taken exactly; remove this key, or write them as reals",
            f"coefficients.{key}",
        )
    if (point := sizes.frac_bits) is None:
        peak = _likeness(spec, design.filter, None).wanted.max()
        point = max(math.ceil(math.log2(peak) - 1e-9), 0)
        if point:
            notes.append(
                f"the kernel is divided by {1 << point}, so that its peak gain is at most 1;"
                " coefficients.frac_bits = 0 takes it as it stands"
            )
    return design._replace(filter=PlaneFilter(np.ldexp(kernel, -point)))


def _quantized(spec: Spec[ImageKeys], design: Design) -> tuple[PlaneFilter, tuple[Check, ...]]:
    keys, precision, (ideal, _, fit) = spec.design, precision_of(spec), design
    tolerance = spec.coefficients.tolerance_db
    if not (tolerance or fit or precision.is_fixed):
        tolerance = DEFAULT_TOLERANCE_DB
    likeness = _likeness(spec, ideal, tolerance)
    if not fit:
        filter = quantize_plane(ideal, precision, likeness)
        return filter, likeness(filter)
    unrounded = error_checks(keys, fit, ideal.b)

    def checks(filter: PlaneFilter) -> tuple[Check, ...]:
        return (*error_checks(keys, fit, filter.b), *(likeness(filter) if tolerance else ()))

    def goals(filter: PlaneFilter) -> list[Check]:
        found = list(checks(filter))
        for number, before in enumerate(unrounded):
            if not (before.limit and before.met):
                limit = max(_ERROR_GROWTH * before.value, likeness.lsb_level)
                found[number] = replace(found[number], limit=limit)
        return found

    filter = quantize_plane(ideal, precision, goals, keeps_sum=fit.gain_at_zero is not None)
    return filter, checks(filter)


def _graphs(spec: Spec[ImageKeys], filter: PlaneFilter) -> dict[str, Graph]:
    keys, asked = spec.design, spec.hardware.structure
    made = ImageStructures(spec.data.input, keys.width, keys.height, spec.hardware.channels == 1)
    b, is_exact = filter.b.tolist(), spec.data.internal_frac_bits is None
    if asked == "direct" and (filter.is_recursive or not is_exact):
        what = "feedback" if filter.is_recursive else "data.internal_frac_bits"
        raise SpecError(
            f'with {what} the structure is "transposed"; use that', "hardware.structure"
        )
    if filter.is_recursive:
        return {"transposed": made.recursive(b, filter.a.tolist())}
    graphs = {} if asked == "direct" else {"transposed": made.transposed(b, is_exact)}
    if asked == "direct" or (asked == "auto" and is_exact and filter.b.size <= _MOST_IN_A_WINDOW):
        graphs["direct"] = made.direct(b)
    return graphs


KIND = Kind(
    design=ImageKeys, structures=("direct", "transposed"), realise=realise, takes_pictures=True
)
