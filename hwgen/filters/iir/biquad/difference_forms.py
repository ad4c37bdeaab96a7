"""Sections made of integrators, for poles near z = 1, or mirrored for poles near z = -1.

Their multipliers are the small distances of the coefficients from those of (1 - z^-1)^2, so a
few digits place the poles well. A slow integrator's increment is rounded, not its sum: the
increment is small, and so is its word.
"""

from hwgen.filters.iir.direct_forms import Place, Terms
from hwgen.filters.iir.section_forms import Section

_SLOW = 2.0**-6
"""Below this, an integrator holds many more bits than its readers need."""


class _Integrator:
    """1 / (1 - side z^-1). Its value before the increment is `side` times `held`."""

    def __init__(self, place: Place, name: str, side: int) -> None:
        self._place, self._name, self._side = place, name, side
        self.held = place.delay(name)

    def add(self, increment: int) -> int:
        total = self._place.sum(f"{self._name}_next", [(self.held, self._side), (increment, 1)])
        self._place.builder.close(self.held, total)
        return total

    def gather(self, name: str, terms: Terms, weight: float) -> int:
        """Adds a sum of products, of which `weight` is the smallest multiplier in feedback."""
        place = self._place
        if abs(weight) < _SLOW:
            return self.add(place.rounded(name, terms))
        # As one sum, the state is added while the products are made, which shortens the loop.
        # With no rounding the integrator is exact, and no wider unless the weight is small.
        total_of = place.rounded if abs(weight) < 1 else place.sum
        total = total_of(f"{self._name}_next", [(self.held, self._side), *terms])
        place.builder.close(self.held, total)
        return total

    def top(self, is_slow: bool) -> int:
        return self._place.rounded(f"{self._name}_top", [(self.held, 1)]) if is_slow else self.held


def state_variable(place: Place, section: Section) -> int:
    """The output feeds back into both integrators, so its two multiples share one network."""
    form, x = section.form, place.x.now
    assert form.gain_word is None
    (t0, t1, t2), (p1, p2) = section.taps, section.feedback
    outer = _Integrator(place, "outer", form.side)
    y = place.output([(x, t0), (outer.held, form.side)], is_fed_back=True)

    terms = place.pre_added([(x, t2), (y, -p1)])
    if not form.is_first_order:
        inner = _Integrator(place, "inner", form.side).gather("step", terms, p1)
        terms = [(inner, 1), *place.pre_added([(x, t1), (y, -p2)])]
    outer.gather("slope", terms, p1)
    return y


def low_sensitivity(place: Place, section: Section) -> int:
    """LS2, or LS1b for one pole, with a tap on each integrator for any other numerator."""
    form, x, side = section.form, place.x.now, section.form.side
    (t0, t1, t2), (p1, p2) = section.taps, section.feedback
    is_slow = p1 < _SLOW
    outer = _Integrator(place, "outer", side)
    low = outer.top(is_slow)
    if form.gain_word is None:
        drive: Terms = [(x, 1), (low, -side * p1)]
    else:
        drive = [(place.sum("gap", [(x, 1), (low, -side)]), p1)]
    taps: Terms = [(low, side * t2)]
    if form.is_first_order:
        step = high = place.rounded("high", drive)
    else:
        inner = _Integrator(place, "inner", side)
        band = inner.top(is_slow)
        high = place.rounded("high", [*drive, (band, -side * p2)])
        step = inner.add(high)
        if is_slow:
            step = place.rounded("step", [(step, 1)])
        taps.append((band, side * t1))
    outer.add(step)
    if (t0, t1, t2) == (1, 0, 0):
        return high
    return place.output(place.pre_added([(high, t0), *taps]), is_fed_back=False)
