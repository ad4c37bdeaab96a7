"""The structures of a cascade: the form of each section in them, and which are worth trying."""

import math
from collections.abc import Callable

from hwgen.dsp.response import Floats
from hwgen.filters.iir.biquad.structure import DIRECT_STRUCTURES
from hwgen.filters.iir.section_forms import DIRECT, Form, difference_form, end_value, normal_form

ALIASES = {
    "df1": "direct_form_1",
    "tdf2": "transposed_form_2",
    "noise_shaping": "error_feedback",
    "svf": "state_variable",
    "delta": "state_variable",
    "ls2": "low_sensitivity",
    "ls1b": "low_sensitivity",
    "normal_form": "state_space",
    "coupled_form": "state_space",
}
# These are values of a denominator at z = 1 or -1; each is about the squared distance of its poles.
_NEAR = 1 / 8
_NOT_FAR = 1 / 2
_NOISY = 2.0**-7
_LEAST_NORMAL_DAMPING = 2.0**-13
_MANY_SECTIONS = 8


def _state_space(row: Floats) -> Form:
    """The normal form squares its multipliers, so they have at most 26 bits: too few for the
    sharpest poles."""
    is_too_sharp = min(1 - row[5], end_value(row) ** 0.5) < _LEAST_NORMAL_DAMPING
    return difference_form(row) if is_too_sharp else normal_form(row)


_FORM_OF: dict[str, Callable[[Floats], Form]] = {
    **dict.fromkeys(DIRECT_STRUCTURES, lambda row: DIRECT),
    "state_variable": difference_form,
    "low_sensitivity": lambda row: difference_form(row, unit_gain=True),
    "state_space": _state_space,
    "mixed": lambda row: difference_form(row) if end_value(row) < _NEAR else DIRECT,
}
STRUCTURES = tuple(_FORM_OF)


def forms_of(structure: str, sos: Floats) -> tuple[Form, ...]:
    return tuple(map(_FORM_OF[structure], sos))


def _has_zeros_at_ends(b0: float, b1: float, b2: float) -> bool:
    return math.isclose(abs(b0 + b2), abs(b1), abs_tol=1e-9 * abs(b0))


def contenders(sos: Floats) -> list[str]:
    """The structures that could be the smallest. The normal form has twice the multipliers."""
    ends = [end_value(row) for row in sos if row[4:].any()]
    is_long = len(sos) > _MANY_SECTIONS
    names = ["direct_form_1", "transposed_form_2"]
    if min(ends, default=1) < _NOISY and not is_long:
        names.append("error_feedback")
    if ends and max(ends) < (_NEAR if is_long else _NOT_FAR):
        # LS2 is made for zeros at z = 1 or -1, where it needs no multiplier on its taps.
        suits_ls2 = all(_has_zeros_at_ends(*row[:3]) for row in sos) and not is_long
        names += ["state_variable", "low_sensitivity"] if suits_ls2 else ["state_variable"]
    elif min(ends, default=1) < (_NOISY if is_long else _NEAR):
        names.append("mixed")
    return names
