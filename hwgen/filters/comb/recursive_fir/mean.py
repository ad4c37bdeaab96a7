"""How exact a moving average must be, for every constant to come out as itself.

The error of the gain gets a quarter of an output LSB, and that of the shortened total far less.
Together they stay below a half, so the nearest code is the right one.
"""

import math
from typing import Any

from hwgen.filters.comb.recursive_fir.design import Average
from hwgen.filters.comb.recursive_fir.structure import mean_graph, window_graph
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS
from hwgen.graph.graph import Graph
from hwgen.spec.tables import Spec

_SHARE_LSB = 0.25
# Coarser steps would give the output an offset.
_TOTAL_LSB = 1 / 64


def most_gain_error(spec: Spec[Any], ideal: Average) -> float:
    data, guard = spec.data, _guard_frac_bits(spec, ideal)
    step = float((data.output or data.input).lsb) if guard is None else 2.0 ** (1 - guard)
    return 0.99 * _SHARE_LSB * step / float(data.input.full_scale)


def _guard_frac_bits(spec: Spec[Any], ideal: Average) -> int | None:
    """A named rounding acts on the true mean. The product is first rounded to a step that is
    finer than the distance between two means, which puts a whole mean, or a tie, exactly."""
    data = spec.data
    if data.output is None or not data.given("rounding"):
        return None
    if data.given("max_error_lsb") and data.rounding.is_nearest:
        return None
    spacing = (ideal.length**ideal.order - 1).bit_length()
    wanted = max(data.input.frac_bits, data.output.frac_bits + 1) + spacing
    # The scale is a float, and cannot be more exact than this.
    most = MAX_COEFFICIENT_BITS - 3 - math.ceil(math.log2(abs(ideal.gain) * data.input.full_scale))
    return int(max(min(wanted, most), data.output.frac_bits + 1))


def graph_of_mean(spec: Spec[Any], ideal: Average, window: Average) -> Graph:
    data, guard = spec.data, _guard_frac_bits(spec, ideal)
    is_exact = abs(window.gain - ideal.gain) < most_gain_error(spec, ideal)
    is_shift = abs(math.frexp(window.scale)[0]) == 0.5
    if data.output is None or data.internal_frac_bits is not None or is_shift or not is_exact:
        return window_graph(window, data.input)
    room = min(_TOTAL_LSB, data.max_error_lsb - 0.5) * float(data.output.lsb)
    if guard is not None or room <= 0:
        return mean_graph(window, data.input, data.input.frac_bits, guard)
    return mean_graph(window, data.input, math.ceil(math.log2(abs(window.scale) / room)), None)


def gain_notes(spec: Spec[Any], wanted: float, built: float) -> list[str]:
    data = spec.data
    error = abs(built - wanted) * data.input.full_scale / (data.output or data.input).lsb
    if error < _SHARE_LSB:
        return []
    is_limited = spec.coefficients.given("bits", "frac_bits", "max_digits")
    cure = "leave the coefficients' size out" if is_limited else "loosen coefficients.tolerance_db"
    return [
        f"THE GAIN AT ZERO IS {built:.9g}, NOT {wanted:.9g}: a full-scale constant is"
        f" {error:.3g} LSB off; {cure}"
    ]
