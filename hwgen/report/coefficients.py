"""The constants of a core, each with its canonical signed digits."""

from fractions import Fraction

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.forms import Constant
from hwgen.fixed.digits import csd
from hwgen.graph.nodes import Sum


def digits(value: float) -> list[tuple[int, int]]:
    """Return the sign and the power of two of each digit, the largest first."""
    numerator, denominator = Fraction(value).as_integer_ratio()
    point = denominator.bit_length() - 1
    return [(sign, place - point) for place, sign in enumerate(csd(numerator)) if sign][::-1]


def constants(core: Compiled) -> list[Constant]:
    """Return the coefficients beside their ideals. A recursion may multiply by other numbers
    than its b and a, so then they come from the graph."""
    realisation, graph = core.realisation, core.sized.graph
    if own := realisation.realised.constants(realisation.ideal):
        return own
    return [
        Constant(f"{graph.nodes[source].name} → {node.name}", float(weight))
        for node in graph.nodes
        if isinstance(node, Sum)
        for source, weight in node.terms
        if abs(weight) != 1
    ]
