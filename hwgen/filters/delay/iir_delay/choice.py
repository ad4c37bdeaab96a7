"""The sizes of a recursive fractional delay that a spec leaves open, and the design for them."""

import math
from dataclasses import dataclass, replace
from functools import cache

from hwgen.dsp.least_length import least_length
from hwgen.filters.delay.farrow_design import error_floor
from hwgen.filters.delay.iir_delay.design import least_squares, towards_minimax
from hwgen.filters.delay.iir_delay.fit import Fit, Shape
from hwgen.filters.delay.iir_delay.response import RationalDelay
from hwgen.filters.delay.iir_delay.stability import loop_gain
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

MAX_ORDER, MAX_DEGREE = 80, 9
PROVABLE_GAIN = 0.9
_DEFAULT_ORDER, _DEFAULT_DEGREE = 12, 3
# The rest of a limit is for rounding, and for the user's own measurement.
_DESIGN_SHARE = 0.9
# In units of the error that is aimed at.
_RESTRAINT, _STEADINESS = 0.02, (6, 10, 20, 50, 200)
_STEADY_GAIN = 0.75
# About how much a variable denominator gains on the error that the degree leaves.
_ADVANTAGE = 5


@dataclass(frozen=True, kw_only=True)
class Request:
    """A size of None is chosen. An all-pass has only `numerator_order` and `degree`."""

    bandwidth: float
    rms_error: float | None = None
    max_error: float | None = None
    method: str | None = None
    allpass: bool = False
    numerator_order: int | None = None
    denominator_order: int | None = None
    nominal_delay: float | None = None
    degree: int | None = None
    denominator_degree: int = 0
    pole_radius: float | None = None

    @property
    def has_limit(self) -> bool:
        return bool(self.rms_error or self.max_error)

    @property
    def varies(self) -> bool:
        return self.allpass or self.denominator_degree > 0

    def usage(self, filter: RationalDelay) -> float:
        """The largest share of a limit; with none, the rms error."""
        shares = [filter.peak(self.bandwidth) / self.max_error] if self.max_error else []
        if self.rms_error or not shares:
            shares.append(filter.rms(self.bandwidth) / (self.rms_error or 1))
        return max(shares)


def choose_design(request: Request) -> RationalDelay:
    """A limit that sizes fixed by the user cannot reach is missed; any other is a SpecError."""
    request = replace(request, degree=request.degree or _degree(request))
    if request.numerator_order or not request.has_limit:
        least = math.ceil(1.3 * (request.nominal_delay or 0))
        order = request.numerator_order or min(max(_DEFAULT_ORDER, least), MAX_ORDER)
        return _at_order(request, order)
    return _at_least_order(request)


def _floor(request: Request, degree: int) -> float:
    """The share of the limits that the degree uses by itself, with a fixed denominator."""
    rms, peak = error_floor(degree, request.bandwidth, minimax=bool(request.max_error))
    return max(rms / (request.rms_error or math.inf), peak / (request.max_error or math.inf))


def _least_degree(request: Request, share: float) -> int:
    share *= _ADVANTAGE if request.varies else 1
    degrees = range(max(request.denominator_degree, 1), MAX_DEGREE)
    return next((degree for degree in degrees if _floor(request, degree) <= share), MAX_DEGREE)


def _degree(request: Request) -> int:
    if request.has_limit:
        return _least_degree(request, 0.7)
    return max(_DEFAULT_DEGREE, request.denominator_degree)


def _at_least_order(request: Request) -> RationalDelay:
    assert request.degree
    if _floor(request, request.degree) > _DESIGN_SHARE * (1000 if request.varies else 1):
        needed = max(_least_degree(request, _DESIGN_SHARE), request.degree + 1)
        raise SpecError(
            f"no order reaches this error at degree {request.degree}; "
            + (f"use {needed} or more" if needed <= MAX_DEGREE else "allow a larger error"),
            "design.degree",
        )
    # The search has no time for the second method.
    quick = replace(request, method=request.method or "gradient")

    @cache
    def design(order: int) -> RationalDelay:
        say(f"designing order {order}")
        return _steadied(quick, _shape(quick, order))

    first = min(max(math.ceil(request.nominal_delay or 0), 1), MAX_ORDER)
    orders = range(first, MAX_ORDER + 1)
    guess = 0.8 * math.log(1 / _aim(request)) / (math.pi * (1 - request.bandwidth) ** 0.9)

    def usage_at(order: int) -> float:
        return request.usage(design(order)) / _DESIGN_SHARE

    is_hopeless = guess > MAX_ORDER and usage_at(MAX_ORDER) > 1
    order = None if is_hopeless else least_length(usage_at, orders, guess)
    if order is None:
        key = "rms_error" if request.rms_error else "max_error"
        given = ("nominal_delay", "denominator_order", "pole_radius")
        cures = "".join(
            f", or raise {name}" for name in given if getattr(request, name) is not None
        )
        raise SpecError(
            f"order {MAX_ORDER} at degree {request.degree} gives about"
            f" {request.usage(design(MAX_ORDER)):.2g} times the limit; allow a larger error,"
            f" or lower the bandwidth{cures}",
            f"design.{key}",
        )
    return design(order)


def _at_order(request: Request, order: int) -> RationalDelay:
    shape = _shape(request, order)
    if request.nominal_delay is None and not request.allpass:
        say("choosing the nominal delay")
        quick = replace(request, method=request.method or "gradient", max_error=None)
        step, middle = 1 + order // 24, shape.nominal_delay
        delays = (middle + step * k for k in range(-2, 3))
        shapes = [replace(shape, nominal_delay=delay) for delay in delays if delay >= 1]
        shape = min(shapes, key=lambda each: quick.usage(_designed(quick, each, 0)))
    if not request.has_limit:
        return _designed(request, shape, 0)
    # Each step buys a smaller error: first with a longer ringing, then with the proof.
    tight = not request.pole_radius and not request.allpass
    loose = replace(shape, pole_limit=1 - (1 - shape.pole_limit) / 3)
    found = []
    for design in (_steadied, _free)[: 1 + bool(request.denominator_degree)]:
        for each in (shape, loose)[: 1 + tight]:
            found.append(design(request, each))
            if request.usage(found[-1]) <= _DESIGN_SHARE:
                break
        least = min(map(request.usage, found))
        best = next(each for each in found if request.usage(each) <= 1.01 * least)
        if request.usage(best) < 0.98:
            break
    return best


def _shape(request: Request, order: int) -> Shape:
    assert request.degree
    poles = request.denominator_order or (2 if order < 12 else 4 if order < 28 else 6)
    # Kwan and Jiang's best delays are about these shares of both orders together.
    delay = min(round((0.64 if request.varies else 0.57) * (order + poles)), order)
    radius = request.pole_radius
    shape = Shape(
        bandwidth=request.bandwidth,
        numerator_order=order,
        denominator_order=poles,
        nominal_delay=delay if request.nominal_delay is None else request.nominal_delay,
        degree=request.degree,
        denominator_degree=request.denominator_degree,
        # Rounding needs a little room.
        pole_limit=radius - (1 - radius) / 50 if radius else max((1 + request.bandwidth) / 2, 0.9),
    )
    if not request.allpass:
        return shape
    sizes = replace(shape, denominator_order=order, denominator_degree=request.degree)
    return replace(sizes, nominal_delay=order, allpass=True)


def _aim(request: Request) -> float:
    """About the rms error that the design will have."""
    assert request.degree
    if request.has_limit:
        return min(request.rms_error or 1, (request.max_error or 3) / 3)
    floor = error_floor(request.degree, request.bandwidth, minimax=False)[0]
    return max(floor / (_ADVANTAGE if request.varies else 1), 1e-9)


def _designed(request: Request, shape: Shape, steadiness: float) -> RationalDelay:
    fit = Fit(shape, _RESTRAINT * _aim(request), steadiness * _aim(request))
    filter = least_squares(fit, request.method)
    if not request.max_error or not _DESIGN_SHARE < request.usage(filter) < 30:
        return filter
    return min([filter, *towards_minimax(fit, filter)], key=request.usage)


def _free(request: Request, shape: Shape) -> RationalDelay:
    return _designed(request, shape, 0)


def _steadied(request: Request, shape: Shape) -> RationalDelay:
    """With a denominator that varies so little that its loop is bounded under any retuning."""
    for steadiness in _STEADINESS if request.denominator_degree else (0,):
        filter = _designed(request, shape, steadiness)
        if request.usage(filter) > 1 or loop_gain(filter.denominator) <= _STEADY_GAIN:
            break
    return filter
