"""A cascade of LS1b and LS2 sections on complex samples, with a turn after every delay."""

from dataclasses import replace

from hwgen.filters.iq.complex_pairs import ComplexBuilder, Factor, Pair, looked_up
from hwgen.filters.iq.lookup import Lookup
from hwgen.filters.iq.rotated import RotatedFilter
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import to_digits
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

_MIDDLE_DIGITS = 3
# A second-order loop whose coefficients move further has no small-gain bound.
_MOST_RATIO_TO_PROVE = 2


def rotated_cascade(filter: RotatedFilter, input_format: Format, tuning_bits: int) -> Graph:
    builder, port = GraphBuilder(), Format(bits=tuning_bits, frac_bits=0, signed=False)
    signal = builder.complex_input(input_format)
    centre = builder.tuning("centre", port) if filter.tunes_centre else None
    factors = _factors(builder, filter, port)
    is_tuned = filter.tunes_centre or filter.tunes_bandwidth
    pairs = ComplexBuilder(builder, filter.phasor, centre, is_tuned)
    for number, section in enumerate(factors, start=1):
        if len(section) == 1:
            low, high, _ = first_order(pairs, f"s{number}_", signal, *section)
            signal = high if filter.is_stop else low
        else:
            make = _second_order_high if filter.is_stop else _second_order_low
            signal = make(pairs, f"s{number}_", signal, *section)
    return builder.finish(pairs.sum("scaled", [(signal, filter.scale)]))


def _factors(builder: GraphBuilder, filter: RotatedFilter, port: Format) -> list[list[Factor]]:
    """Where a bound under retuning may exist, the middle of each range is a constant."""
    if not filter.tunes_bandwidth:
        return [[Factor(float(each)) for each in section] for section in filter.sections_at(0)]
    may_prove = all(
        each.values.max() <= _MOST_RATIO_TO_PROVE * each.values.min()
        for section in filter.sections
        for each in section[: 2 * len(section) - 2]
    )
    tables: list[tuple[str, Lookup]] = []
    middles = []
    for number, section in enumerate(filter.sections, start=1):
        for letter, each in zip(("a", "b") if section[1:] else ["beta"], section, strict=True):
            middle = float(each.values.min() + each.values.max()) / 2 * may_prove
            middles.append(middle := to_digits(middle, _MIDDLE_DIGITS, each.frac_bits))
            starts = each.starts - int(middle * 2**each.frac_bits)
            tables.append((f"{letter}_of_{number}", replace(each, starts=starts)))
    changes = looked_up(builder, "width", builder.tuning("bandwidth", port), tables)
    pending = map(Factor, middles, changes)
    return [[next(pending) for _ in section] for section in filter.sections]


def first_order(pairs: ComplexBuilder, at: str, x: Pair, beta: Factor) -> tuple[Pair, Pair, Pair]:
    """The low-pass, the high-pass and the turned state."""
    held, state = pairs.state(f"{at}state")
    gap = pairs.sum(f"{at}gap", [(x, 1), (state, -1)])
    step = pairs.rounded(f"{at}step", pairs.times(f"{at}gap_beta", gap, beta))
    pairs.close(f"{at}state", held, [(state, 1), (step, 2)])
    low = pairs.sum(f"{at}low", [(state, 1), (step, 1)])
    return low, pairs.sum(f"{at}high", [(gap, 1), (step, -1)]), state


def _second_order_low(pairs: ComplexBuilder, at: str, x: Pair, a: Factor, b: Factor) -> Pair:
    (p_held, p), (q_held, q) = pairs.state(f"{at}p"), pairs.state(f"{at}q")
    gap = pairs.sum(f"{at}gap", [(x, 1), (p, -1)])
    terms = pairs.times(f"{at}gap_a", gap, a, 2) + pairs.times(f"{at}q_b", q, b, -1)
    u = pairs.rounded(f"{at}u", terms)
    slope = pairs.sum(f"{at}slope", [(q, 1), (u, 1)])
    pairs.close(f"{at}p", p_held, [(p, 1), (slope, 1)])
    pairs.close(f"{at}q", q_held, [(slope, 1)])
    return pairs.rounded(f"{at}y", [(p, 1), (u, 0.25)])


def _second_order_high(pairs: ComplexBuilder, at: str, x: Pair, a: Factor, b: Factor) -> Pair:
    (p_held, p), (q_held, q) = pairs.state(f"{at}p"), pairs.state(f"{at}q")
    u = pairs.rounded(f"{at}u", [(x, 1), (p, -1), *pairs.times(f"{at}q_b", q, b, -1)])
    slope = pairs.sum(f"{at}slope", [(q, 1), (u, 1)])
    step = pairs.rounded(f"{at}step", pairs.times(f"{at}slope_a", slope, a, 2))
    pairs.close(f"{at}p", p_held, [(p, 1), (step, 1)])
    pairs.close(f"{at}q", q_held, [(slope, 1)])
    changes = [(each.change, -0.5) for each in (a, b) if each.change is not None]
    change = pairs.builder.sum(f"{at}gain", changes) if changes else None
    gain = Factor(1 - (a.constant + b.constant) / 2, change)
    return pairs.rounded(f"{at}y", pairs.times(f"{at}u_gain", u, gain))
