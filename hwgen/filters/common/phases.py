"""The phases of a change of rate by a whole factor, and choices that depend on them."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import below, counter, negated
from hwgen.graph.rate import Rate


class Phases:
    """Counts the steps of the higher rate, which are those at which `enable` holds."""

    def __init__(
        self, builder: GraphBuilder, prefix: str, count: int, enable: int | None = None
    ) -> None:
        self.builder, self.prefix, self.count, self.enable = builder, prefix, count, enable
        self.value, self.is_first, self.is_last = counter(builder, f"{prefix}phase", count, enable)
        self._below: dict[int, int] = {}

    @cached_property
    def is_second(self) -> int:
        return self.builder.table(f"{self.prefix}phase_is_second", self.value, [0, -1])

    @cached_property
    def zero(self) -> int:
        return self.builder.constant("zero", 0)

    def below(self, phase: int) -> int:
        if phase not in self._below:
            name = f"{self.prefix}phase_below{phase}"
            self._below[phase] = below(self.builder, name, self.value, phase)
        return self._below[phase]

    def choose(self, name: str, choices: Sequence[int], first: int = 0) -> int:
        """One of `choices` for each phase from `first` on, through a tree of selections."""
        if len(set(choices)) == 1:
            return choices[0]
        half = 1 << (len(choices) - 1).bit_length() - 1
        early = self.choose(name, choices[:half], first)
        late = self.choose(name, choices[half:], first + half)
        return self.builder.select(name, self.below(first + half), early, late)

    def falling(self, factor: int) -> Rate:
        """The rate of a decimator by `factor` in all, whose last stage this is."""
        return Rate(emits=self.is_first, ratio=Fraction(1, factor), most_inputs=factor)

    def rising(self, factor: int, down: int = 1) -> Rate:
        """The rate of an interpolator whose first stage this is. One output in `down` is kept."""
        return Rate(
            emits=counter(self.builder, "kept", down).is_first if down > 1 else None,
            repeats=negated(self.builder, "again", self.is_last),
            ratio=Fraction(factor, down),
            most_steps=factor,
            most_inputs=-(-down // factor),
        )
