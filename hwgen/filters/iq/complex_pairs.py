"""Complex arithmetic as pairs of real nodes, and coefficients that come from tables."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from hwgen.filters.iq.lookup import Lookup, Phasor
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format, power_of_two
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.nodes import Turn

_PARTS = ("_re", "_im")
Pair = tuple[int, int]
Terms = list[tuple[Pair, float]]


class Factor(NamedTuple):
    """A real coefficient: `constant`, plus the node `change` if it is tuned."""

    constant: float
    change: int | None = None


def looked_up(
    builder: GraphBuilder, name: str, code: int, tables: Sequence[tuple[str, Lookup]]
) -> list[int]:
    """A node for each named table. `code` is an unsigned whole number."""
    places: dict[int, Pair] = {}
    nodes = []
    for label, table in tables:
        low, lsb = table.low_bits, power_of_two(-table.frac_bits)
        if low and low not in places:
            shifted = builder.sum(f"{name}_shifted{low}", [(code, Fraction(1, 1 << low))])
            word = Format(bits=low, frac_bits=0, signed=False)
            along = builder.limit(f"{name}_along{low}", code, word, Overflow.WRAP)
            places[low] = builder.quantize(f"{name}_line{low}", shifted, 0), along
        line, along = places.get(low, (code, code))
        starts = [each * lsb for each in table.starts.tolist()]
        rises = [each * lsb / (1 << low) for each in table.rises.tolist()]
        if not any(rises):
            nodes.append(builder.table(label, line, starts))
            continue
        if len(starts) == 1:
            step = builder.sum(f"{label}_step", [(along, rises[0])])
            start = builder.constant(f"{label}_start", starts[0])
        else:
            rise = builder.table(f"{label}_rise", line, rises)
            step = builder.multiply(f"{label}_step", rise, along)
            start = builder.table(f"{label}_start", line, starts)
        short = builder.quantize(f"{label}_short", step, table.frac_bits)
        nodes.append(builder.sum(label, [(start, 1), (short, 1)]))
    return nodes


class ComplexBuilder:
    """Both parts always get the same operation, and each state is turned by the one phasor. The
    bounds of `analysis/bounds/rotation.py` rest on that, and check it."""

    def __init__(self, builder: GraphBuilder, phasor: Phasor, code: int | None, guards: bool):
        """`code` picks the phasor, unless that is fixed."""
        self.builder, self._phasor, self._guards = builder, phasor, guards
        tables = [("cosine", phasor.cosine), ("sine", phasor.sine)]
        self._waves = [] if code is None else looked_up(builder, "turn", code, tables)

    def each(self, name: str, make: Callable[[str, int], int], source: Pair) -> Pair:
        return make(name + _PARTS[0], source[0]), make(name + _PARTS[1], source[1])

    def sum(self, name: str, terms: Iterable[tuple[Pair, float]]) -> Pair:
        given = list(terms)
        return self.each(
            name, lambda n, k: self.builder.sum(n, [(z[k], c) for z, c in given]), (0, 1)
        )

    def rounded(self, name: str, terms: Terms) -> Pair:
        return self.each(name, self.builder.round, self.sum(f"{name}_exact", terms))

    def times(self, name: str, source: Pair, factor: Factor, weight: float = 1) -> Terms:
        terms, change = [(source, weight * factor.constant)], factor.change
        if change is None:
            return terms
        product = self.each(name, lambda n, part: self.builder.multiply(n, part, change), source)
        return [*terms, (product, weight)]

    def state(self, name: str) -> tuple[Pair, Pair]:
        """The delays, to be closed later, and their value once it is turned."""
        builder = self.builder
        held = real, imag = self.each(f"{name}_held", lambda n, _: builder.delay(n), (0, 1))
        if self._waves:
            cosine, sine = self._waves
            (rc, rs), (ic, is_) = (
                (
                    builder.add(Turn(f"{name}{part}_cos", source, cosine, True)),
                    builder.add(Turn(f"{name}{part}_sin", source, sine, False)),
                )
                for part, source in zip(_PARTS, held, strict=True)
            )
            rows: list[list[tuple[int, float]]] = [[(rc, 1), (is_, -1)], [(ic, 1), (rs, 1)]]
        else:
            turn = complex(self._phasor.values[0])
            rows = [[(real, turn.real), (imag, -turn.imag)], [(imag, turn.real), (real, turn.imag)]]
        turned = self.each(f"{name}_turned", lambda n, k: builder.sum(n, rows[k]), (0, 1))
        is_exact = not self._waves and turn.real.is_integer() and turn.imag.is_integer()
        return held, turned if is_exact else self.each(name, builder.round, turned)

    def close(self, name: str, held: Pair, terms: Terms) -> None:
        following = self.sum(f"{name}_next", terms)
        if self._guards:
            following = self.each(f"{name}_kept", self.builder.guard, following)
        for delay, source in zip(held, following, strict=True):
            self.builder.close(delay, source)
