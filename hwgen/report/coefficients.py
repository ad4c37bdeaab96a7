"""The constants of a core, each with its canonical signed digits."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from hwgen.contracts.compiled import Compiled
from hwgen.fixed.digits import csd
from hwgen.graph.nodes import Sum

_LABELS = {
    "taps": "h",
    "tap_sets": "h",
    "stages": "h",
    "low_rate_taps": "c",
    "subfilters": "c",
    "polynomials": "m",
    "branches": "g",
    "scale": "scale",
    "numerator": "p",
    "denominator": "q",
}
"""The entries of `realised` whose numbers the hardware multiplies by."""
_FOLLOWS_FROM = {"taps": {"subfilters", "stages", "low_rate_taps"}, "sos": {"branches"}}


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


def independent(realised: Mapping[str, Any]) -> dict[str, Any]:
    """Without the entries that only restate others, at far greater length."""
    return {
        key: values
        for key, values in realised.items()
        if _FOLLOWS_FROM.get(key, set()).isdisjoint(realised)
    }


def constants(core: Compiled) -> list[Constant]:
    """Coefficients as they are, beside their ideals. A recursion may multiply by other numbers
    than its b and a, so then they come from the graph."""
    ideal, realised = core.realisation.ideal, core.realisation.realised
    graph, labels = core.sized.graph, _LABELS
    if "tap_sets" in realised:
        ideal = {"tap_sets": _ideal_sets(ideal, realised)}
    if graph.rate.frame:
        labels = {key: key for key in realised}
    keys = [key for key in independent(realised) if key in labels and key in ideal]
    if set(keys) - {"scale"} and "recursion" not in core.realisation.facts:
        return [each for key in keys for each in _walk(labels[key], realised[key], ideal[key])]
    return [
        Constant(f"{graph.nodes[source].name} → {node.name}", float(weight))
        for node in graph.nodes
        if isinstance(node, Sum)
        for source, weight in node.terms
        if abs(weight) != 1
    ]


def _ideal_sets(ideal: Mapping[str, Any], realised: Mapping[str, Any]) -> list[Any]:
    """Sets that round to the same taps share a row, whose ideal is taken as the first of them."""
    firsts = {0: 0}
    for row, ideal_row in zip(realised["schedule"], ideal["schedule"], strict=True):
        firsts.setdefault(row, ideal_row)
    return [ideal["tap_sets"][first] for first in firsts.values()]


def _walk(name: str, values: Any, ideal: Any) -> Iterator[Constant]:
    if not isinstance(values, list):
        yield Constant(name, values, ideal)
        return
    for index, pair in enumerate(zip(values, ideal, strict=True)):
        yield from _walk(f"{name}[{index}]", *pair)
