"""Networks of adders that multiply one input by several constants."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from hwgen.fixed.digits import csd, odd_part
from hwgen.fixed.format import power_of_two


class Operand(NamedTuple):
    """`sign * 2**shift` times a node: 0 is the input, and k the k-th adder."""

    node: int
    shift: int
    sign: int

    @property
    def factor(self) -> Fraction:
        return self.sign * power_of_two(self.shift)


class Adder(NamedTuple):
    value: int
    left: Operand
    right: Operand


@dataclass(frozen=True)
class AdderGraph:
    """Makes the odd part of each of `constants`. It checks its own algebra when it is created.

    No network has fewer adders than `lower_bound`, at any depth. Where `bound_cap` is set, the
    bound comes from an exhaustive search, and covers the networks whose odd values are below it.
    """

    constants: tuple[int, ...]
    adders: tuple[Adder, ...]
    lower_bound: int = field(default=0, kw_only=True, compare=False)
    bound_cap: int | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        values = [1]
        for value, *operands in self.adders:
            if not all(0 <= operand.node < len(values) for operand in operands):
                raise ValueError(f"the adder for {value} uses a later one")
            point = max(0, *(-operand.shift for operand in operands))
            total = sum(sign * values[node] << (shift + point) for node, shift, sign in operands)
            if total != value << point or value < 0 or value % 2 == 0:
                raise ValueError(f"the adder for {value} makes {Fraction(total, 1 << point)}")
            values.append(value)
        if missing := {odd_part(constant) for constant in self.constants} - {0, *values}:
            raise ValueError(f"no adder makes {min(missing)}")

    def __str__(self) -> str:
        values = [1, *self.fundamentals]

        def term(node: int, shift: int) -> str:
            name = f"{values[node]}x" if node else "x"
            return f"({name} << {shift})" if shift else name

        lines = []
        for value, *operands in self.adders:
            first, second = sorted(operands, key=lambda operand: (-operand.sign, -operand.shift))
            point = max(0, -first.shift, -second.shift)
            left, right = (term(node, shift + point) for node, shift, _ in (first, second))
            total = f"{left} {'+' if second.sign > 0 else '-'} {right}"
            lines.append(f"{value}x = ({total}) >> {point}" if point else f"{value}x = {total}")
        summary = f"{self._cost_in_words()}, depth {self.depth}, lower bound {self.lower_bound}"
        return "\n".join([*lines, f"{summary}, optimal" if self.optimal else summary])

    def _cost_in_words(self) -> str:
        """The cost that `lower_bound` bounds."""
        return f"{len(self.adders)} adder{'' if len(self.adders) == 1 else 's'}"

    @property
    def optimal(self) -> bool:
        """Whether the number of adders is proved least: it equals `lower_bound`."""
        return len(self.adders) == self.lower_bound

    @property
    def fundamentals(self) -> list[int]:
        """The odd value of each adder, in the order built."""
        return [adder.value for adder in self.adders]

    @property
    def depth(self) -> int:
        """The most adders in series."""
        depths = [0]
        for _, left, right in self.adders:
            depths.append(1 + max(depths[left.node], depths[right.node]))
        return max(depths)

    @cached_property
    def node_of(self) -> dict[int, int]:
        """The first node that gives each odd value."""
        return {value: node for node, value in [*enumerate([1, *self.fundamentals])][::-1]}


def csd_graph(constants: Iterable[int]) -> AdderGraph:
    """A balanced tree over the signed digits of each distinct odd part, with nothing shared."""
    wanted = tuple(constants)
    adders: list[Adder] = []

    def tree(digits: list[tuple[int, int]]) -> Operand:
        shift, sign = digits[0][0], digits[-1][1]
        if len(digits) == 1:
            return Operand(0, shift, sign)
        halves = tree(digits[: len(digits) // 2]), tree(digits[len(digits) // 2 :])
        value = sum(sign * digit << (place - shift) for place, digit in digits)
        left, right = (Operand(half.node, half.shift - shift, half.sign * sign) for half in halves)
        adders.append(Adder(value, left, right))
        return Operand(len(adders), shift, sign)

    for target in sorted({odd_part(constant) for constant in wanted} - {0}):
        tree([(place, digit) for place, digit in enumerate(csd(target)) if digit])
    return AdderGraph(wanted, tuple(adders))
