"""From the keys of the `image` kind to a filter in floating point."""

import math
from typing import NamedTuple

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.plane import PlaneFilter
from hwgen.dsp.response import Floats
from hwgen.filters.image import recursive as plane_recursive
from hwgen.filters.image.keys import MAX_FEEDBACK, MAX_KERNEL, ImageKeys
from hwgen.filters.image.quantize import instability
from hwgen.filters.image.shapes import KernelFit, Shape, flat_prototype, rational_prototype
from hwgen.filters.image.stability import huang_radius, is_proved_stable
from hwgen.support.errors import SpecError

_DEFAULT_SIZE = 9
_CUTOFFS = {"oriented": 0.15, "two_lobe": 0.64, "four_lobe": 0.8, "diamond": 0.7}
_RECURSIVE_CUTOFF = 0.02
# Of an error limit. The rest is for rounding.
_DESIGN_SHARE = 0.98


class Design(NamedTuple):
    filter: PlaneFilter
    text: str
    fit: KernelFit | None = None


def design_of(keys: ImageKeys) -> Design:
    match keys.method:
        case "kernel":
            return Design(PlaneFilter(np.array(keys.kernel, float)), "given")
        case "b":
            return Design(_recursion(np.array(keys.b), np.array(keys.a), "design.a"), "given")
        case "recursive oriented":
            return _oriented(keys)
        case "bilinear":
            return _bilinear(keys)
        case _:
            return _fitted(keys)


def _recursion(b: Floats, a: Floats, key: str) -> PlaneFilter:
    if abs(a[0, 0]) < 1e-12 * np.abs(a).max() or not a.any():
        raise SpecError("a[0][0], the weight of the output itself, must not be zero", key)
    if max(a.shape) > MAX_FEEDBACK:
        raise SpecError(f"the feedback has over {MAX_FEEDBACK} rows or columns; use fewer", key)
    filter = PlaneFilter(b / a[0, 0], a / a[0, 0])
    if huang_radius(filter.a) >= 1 or not is_proved_stable(filter.a):
        cure = "check the signs of a" if key == "design.a" else "change its keys"
        raise SpecError(f"the filter is {instability(filter.a)}; {cure}", key)
    return filter


def _oriented(keys: ImageKeys) -> Design:
    from scipy.signal import ellip

    if (angle := keys.angle_deg % 180) > 90:
        raise SpecError(
            "a recursion cannot smooth towards pixels that have not come; use 0 to 90 degrees,"
            " or give a size for a kernel at any angle",
            "design.angle_deg",
        )
    cutoff = keys.cutoff or _RECURSIVE_CUTOFF
    section = keys.prototype or ellip(2, keys.ripple_db, keys.attenuation_db, cutoff, output="sos")
    if not np.ravel(section)[3] or not np.ravel(section)[:3].any():
        raise SpecError("expected a section [b0, b1, b2, 1, a1, a2]", "design.prototype")
    made = plane_recursive.oriented(np.array(section), math.radians(angle))
    return Design(_recursion(made.b, made.a, "design"), f"oriented low-pass at {angle:.4g} degrees")


def _bilinear(keys: ImageKeys) -> Design:
    analog = plane_recursive.gyrator_network(keys.network, keys.gyrator)
    if keys.numerator:
        analog = np.array(keys.numerator, float), np.array(keys.denominator, float)
    across = keys.horizontal_transform or keys.transform
    b, a = plane_recursive.bilinear_templates(*analog, keys.transform, across)
    return Design(_recursion(b, a, "design"), "generalised bilinear")


def _fitted(keys: ImageKeys) -> Design:
    name = keys.method
    cutoff = keys.cutoff or _CUTOFFS.get(name, 0.5)
    waist = keys.waist or cutoff / (10 if name == "two_lobe" else 4)
    if waist > cutoff:
        raise SpecError(f"must not exceed the cutoff, {cutoff:g}; lower it", "design.waist")
    prototype = flat_prototype(keys.order or (4 if name == "diamond" else 2))
    if keys.prototype:
        roots = np.roots(keys.prototype[:2:-1])
        if not keys.prototype[3] or ((roots.imag == 0) & (roots.real >= 0)).any():
            raise SpecError("its denominator must not be zero for any u >= 0", "design.prototype")
        prototype = rational_prototype(np.array(keys.prototype))
    shape = Shape(
        name=name,
        angle=math.radians(keys.angle_deg),
        aperture=math.radians(90 if name == "fan" else keys.aperture_deg),
        cutoff=math.pi * cutoff,
        waist=math.pi * waist,
        prototype=prototype,
    )
    fit = KernelFit(shape, None if name in ("wedge", "fan") else float(prototype(np.zeros(1))[0]))
    kernel = fit.kernel(keys.size or _least_size(keys, fit))
    if not kernel.any():
        raise SpecError("its numerator is zero", "design.prototype")
    turned = f" at {keys.angle_deg:.4g} degrees" if keys.angle_deg else ""
    return Design(PlaneFilter(kernel), name.replace("_", "-") + turned, fit)


def error_checks(keys: ImageKeys, fit: KernelFit, kernel: Floats) -> tuple[Check, Check]:
    rms, peak = fit.errors(kernel)
    return Check("rms_error", rms, keys.rms_error), Check("max_error", peak, keys.max_error)


def _least_size(keys: ImageKeys, fit: KernelFit) -> int:
    if not keys.given("rms_error", "max_error"):
        return _DEFAULT_SIZE
    for size in range(3, MAX_KERNEL + 1, 2):
        checks = error_checks(keys, fit, fit.kernel(size))
        missed = [each for each in checks if each.limit and each.value > _DESIGN_SHARE * each.limit]
        if not missed:
            return size
    raise SpecError(
        f"the largest size, {MAX_KERNEL}, gives an error of {missed[0].value:.2g};"
        " allow more than that, or lower the order",
        f"design.{missed[0].name}",
    )
