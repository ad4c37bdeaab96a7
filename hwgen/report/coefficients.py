"""The constants of a core, each with its canonical signed digits."""

from fractions import Fraction
from typing import NamedTuple

from hwgen.fixed.digits import csd
from hwgen.graph.nodes import Sum
from hwgen.kinds.compile import Compiled


class Constant(NamedTuple):
    name: str
    value: float
    ideal: float | None = None

    @property
    def digits(self) -> list[tuple[int, int]]:
        """The sign and the power of two of each digit, the largest first."""
        numerator, denominator = Fraction(self.value).as_integer_ratio()
        point = denominator.bit_length() - 1
        return [(sign, place - point) for place, sign in enumerate(csd(numerator)) if sign][::-1]


def constants(core: Compiled) -> list[Constant]:
    """Taps as they are. A section may multiply by other numbers than its b and a, so for a
    cascade they come from the graph."""
    ideal, realised = core.realisation.ideal, core.realisation.realised
    if core.sized.graph.rate.frame:
        return [
            constant
            for key in sorted(realised.keys() & ideal.keys(), reverse=True)
            for row, pair in enumerate(zip(realised[key], ideal[key], strict=True))
            for constant in _row(f"{key}[{row}]", *pair)
        ]
    if "low_rate_taps" in realised:
        return _row("c", realised["low_rate_taps"], ideal["low_rate_taps"])
    if "stages" in realised:
        rows = enumerate(zip(realised["stages"], ideal["stages"], strict=True), start=1)
        return [each for number, pair in rows for each in _row(f"stage {number}, h", *pair)]
    if (
        "taps" in realised
        and "subfilters" not in realised
        and "recursion" not in core.realisation.facts
    ):
        return _row("h", realised["taps"], ideal["taps"])
    if "subfilters" in realised:
        rows = enumerate(zip(realised["subfilters"], ideal["subfilters"], strict=True))
        return [constant for power, pair in rows for constant in _row(f"c{power}", *pair)]
    if "tap_sets" in realised:
        return _row("steady h", realised["tap_sets"][0], ideal["tap_sets"][0])
    if "polynomials" in realised:
        return [
            Constant(f"m{index}, power {power}", *pair)
            for index, rows in enumerate(
                zip(realised["polynomials"], ideal["polynomials"], strict=True)
            )
            for power, pair in enumerate(zip(*rows, strict=True), start=1)
        ]
    if "branches" in realised:
        stages = enumerate(zip(realised["branches"], ideal["branches"], strict=True), start=1)
        return [
            constant
            for number, pairs in stages
            for n, pair in enumerate(zip(*pairs, strict=True))
            for constant in _row(f"stage {number}, branch {n}, g", *pair)
        ] + [Constant("scale", realised["scale"], ideal["scale"])]
    if "numerator" in realised:
        return [
            constant
            for letter, key in (("p", "numerator"), ("q", "denominator"))
            for power, pair in enumerate(zip(realised[key], ideal[key], strict=True))
            for constant in _row(f"{letter}{power}", *pair)
        ]
    nodes = core.sized.graph.nodes
    return [
        Constant(f"{nodes[source].name} → {node.name}", float(weight))
        for node in nodes
        if isinstance(node, Sum)
        for source, weight in node.terms
        if abs(weight) != 1
    ]


def _row(name: str, values: list[float], ideal: list[float]) -> list[Constant]:
    pairs = enumerate(zip(values, ideal, strict=True))
    return [Constant(f"{name}[{index}]", *pair) for index, pair in pairs]
