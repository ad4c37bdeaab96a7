"""Advice on the output format of a filter that amplifies."""

import math
from typing import Any

import numpy as np

from hwgen.design.response import Floats, Response
from hwgen.spec.tables import Spec

_LONGEST_RESPONSE = 1 << 21
_USUAL_PEAK = 1.06


def _worst_gain(sos: Floats) -> float:
    """The l1 norm. The tail of a very long response is estimated from its envelope."""
    from scipy.signal import sosfilt, unit_impulse

    radius = max(np.abs(np.roots(row[3:])).max() for row in sos)
    length = min(math.ceil(30 * len(sos) / (1 - radius)), _LONGEST_RESPONSE)
    return float(np.abs(sosfilt(sos, unit_impulse(length))).sum() / (1 - radius**length))


def clipping_notes(spec: Spec[Any], coefficients: Floats) -> tuple[str, ...]:
    """For taps or sections whose gain takes a full-scale tone out of the output's range."""
    given, output, is_fir = spec.data.input, spec.data.output, coefficients.ndim == 1
    peak = (Response.of_taps if is_fir else Response.of_sos)(coefficients).highest()
    if output is None or peak * given.full_scale <= _USUAL_PEAK * output.full_scale:
        return ()
    worst = float(np.abs(coefficients).sum()) if is_fir else _worst_gain(coefficients)
    reach = 1.001 * worst * given.full_scale + (1 + spec.data.max_error_lsb) * given.lsb
    bits = 1 + math.ceil(math.log2(reach)) + given.frac_bits
    return (
        f"the gain reaches {peak:.4g} for a tone and {worst:.4g} for the worst input, so the output"
        f" can clip; output_bits = {bits} with output_frac_bits = {given.frac_bits} never does",
    )
