"""Variable FIR filters. No delay follows a product, so tuning acts on its own sample only."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from hwgen.dsp.polynomial_fit import Powers
from hwgen.filters.common.farrow import Polynomial, TappedLine, Terms, horner
from hwgen.filters.common.fir_structures import delay_line
from hwgen.filters.variable.cosine import Cosine
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.digits import trailing_zeros
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import below
from hwgen.graph.graph import Graph

Rows = Sequence[Sequence[float]]


def _port(builder: GraphBuilder, name: str, bits: int) -> int:
    return builder.tuning(name, Format(bits=bits, frac_bits=bits, signed=False))


def piecewise_farrow(pieces: Sequence[Rows], input_format: Format, tuning_bits: int) -> Graph:
    """The port's range is split evenly among the pieces, which share the multipliers. Row k of a
    piece is weighted by the k-th power of t, which runs from -1 to 1 across it."""
    builder, count = GraphBuilder(), len(pieces)
    line = TappedLine(builder, delay_line(builder, builder.input(input_format), len(pieces[0][0])))
    word = _port(builder, "position", tuning_bits)
    t = builder.sum("stretched", [(word, 2 * count)], -1)
    if count > 1:
        frac_bits = tuning_bits - 1 - trailing_zeros(count)
        t = builder.limit("t", t, Format(bits=frac_bits + 1, frac_bits=frac_bits), Overflow.WRAP)
    piece = builder.quantize("piece", builder.sum("pieces_passed", [(word, count)]), 0)
    is_before = {n: below(builder, f"before_piece{n}", piece, n) for n in range(1, count)}

    def chosen(power: int, first: int, end: int) -> int:
        if end - first == 1:
            name = f"piece{first}_power{power}"
            total = builder.sum(name, line.products(pieces[first][power]))
            return builder.round(f"{name}_cut", total)
        middle = (first + end) // 2
        choices = chosen(power, first, middle), chosen(power, middle, end)
        return builder.select(f"power{power}_of{first}to{end - 1}", is_before[middle], *choices)

    polynomial: Polynomial = {
        (power,): [(chosen(power, 0, count), 1.0)] if count > 1 else line.products(pieces[0][power])
        for power in reversed(range(len(pieces[0])))
        if any(any(rows[power]) for rows in pieces)
    }
    return builder.finish(builder.sum("horner0", horner(builder, polynomial, [t])))


def notched_farrow(
    subfilters: Rows, powers: Powers, cosines: Mapping[str, Cosine], input_format: Format
) -> Graph:
    """A notch factor is a fixed filter plus its variable times a delay. Multiplied out, it turns
    one polynomial in the variables into another, by additions on the subfilters' outputs."""
    builder = GraphBuilder()
    line = TappedLine(builder, delay_line(builder, builder.input(input_format), len(subfilters[0])))
    variables = [_cosine(builder, name, cosine) for name, cosine in cosines.items()]
    polynomial: dict[tuple[int, ...], Terms] = {
        term: line.products(taps)
        for term, taps in zip(powers, subfilters, strict=True)
        if any(taps)
    }
    for index, cosine in enumerate(cosines.values()):
        notched: dict[tuple[int, ...], Terms] = defaultdict(list)
        for term, terms in polynomial.items():
            name = f"stage{index}_term{'_'.join(map(str, term))}"
            signal = builder.round(f"{name}_cut", builder.sum(name, terms))
            now, last, before = delay_line(builder, signal, 3, f"{name}_z")
            higher = tuple(power + (place == index) for place, power in enumerate(term))
            notched[term] += [(now, 1), (last, -2 * cosine.sweep.centre), (before, 1)]
            notched[higher].append((last, -2 * cosine.sweep.scale))
        polynomial = notched
    return builder.finish(builder.sum("horner0", horner(builder, polynomial, variables)))


def _cosine(builder: GraphBuilder, name: str, cosine: Cosine) -> int:
    stretched = builder.sum(f"{name}_stretched", [(_port(builder, name, cosine.sweep.bits), 2)], -1)
    t = builder.quantize(f"{name}_t", stretched, cosine.inner_bits)
    *lower, highest = cosine.coefficients
    value = None
    for power, coefficient in reversed(list(enumerate(lower))):
        label = f"{name}_product{power}"
        product = (
            builder.sum(label, [(t, highest)])
            if value is None
            else builder.multiply(label, value, t)
        )
        cut = builder.quantize(f"{label}_cut", product, cosine.inner_bits)
        value = builder.sum(f"{name}_horner{power}", [(cut, 1)], coefficient)
    assert value is not None
    return builder.quantize(f"{name}_u", value, cosine.frac_bits)
