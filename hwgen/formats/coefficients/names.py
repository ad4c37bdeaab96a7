"""What the name of a variable says about it."""

import re
from collections.abc import Mapping

from hwgen.formats.coefficients.reading import Numbers, Rows

Variables = Mapping[str, Rows | str]
"""A text stands for an array that cannot be used, and says why."""

COMPLEX = "is complex; hwgen builds filters with real coefficients"
_COEFFICIENTS = r"(?:coef(?:f|ficient)?s?)"
_ROLES = {
    "b": rf"b|num|bcoeffs|bcoefficients|(?:numerators?|feedforward){_COEFFICIENTS}?",
    "a": rf"a|den|denom|acoeffs|acoefficients|(?:denominators?|feedback){_COEFFICIENTS}?",
    "sos": r"sos|sosmatrix|sections|biquads",
    "scale": r"g|gs|sv|scalevalues?",
    "rate": r"fs|sr|samp(?:le|ling)?(?:rate|frequency|freq)(?:hz)?",
    "point": rf"{_COEFFICIENTS}?(?:fracbits|fractionbits|fractionalbits|fractionlength)",
    "taps": r"taps|h|fir|impulseresponse",
    "count": rf"(?:n|num|numof|numberof)(?:taps?|{_COEFFICIENTS})|tapcount|filterlen(?:gth)?",
    "length": r"len|length",
    "setting": r"(?:pass|stop)?bands?|.*(?:freqs?|frequency|frequencies|cutoffs?|edges)|w[nps]"
    r"|shape|size|version|date",
    "parameter": r"order|ripple|attenuation|window|q|fc|beta|channels",
    "decibels": r".*(?:gain|preamp)db|preamp",
    "gain": r"k|gain.*|.*(?:gains?|scale|scaling|(?:scale|scaling)factors?|divisor)\d*"
    r"|norm(?:ali[sz]ation)?(?:factor)?",
}
_NUMBERED = re.compile(r"(.*?[^\W\d_])[_ ]?[\[(]?(\d{1,6})[\])]?")


def role_of(name: str) -> str | None:
    word = re.sub(r"[\W_]", "", name.rpartition(".")[2].lower())[-80:]
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, word)), None)


def scalar_of(value: Rows | str) -> int | float | None:
    if isinstance(value, str) or len(value) != 1 or len(value[0]) != 1:
        return None
    return value[0][0]


def listed(names: list[str], most: int = 8) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + rest


def in_order(values: Mapping[int, int | float]) -> Numbers | str:
    """The values of a list that counts from 0 or from 1, or what is wrong with it."""
    first = min(*values, 1)
    missing = [index for index in range(first, first + len(values)) if index not in values]
    if missing:
        return f"has no value at index {missing[0]}; give every one, also those that are 0"
    return [values[index] for index in sorted(values)]


def gathered(variables: Variables, fewest: int = 2) -> dict[str, Rows | str]:
    """With numbered values, such as K0, K1 or h[0], h[1], as one array."""
    families: dict[str, dict[int, str]] = {}
    for name, value in variables.items():
        match = _NUMBERED.fullmatch(name[:200])
        if match and (isinstance(value, str) or scalar_of(value) is not None):
            families.setdefault(match[1], {}).setdefault(int(match[2]), name)
    found = dict(variables)
    for stem, members in families.items():
        if len(members) < fewest:
            continue
        parts = {index: found.pop(name) for index, name in members.items()}
        numbers = {n: part[0][0] for n, part in parts.items() if not isinstance(part, str)}
        problems = [part for part in parts.values() if isinstance(part, str)]
        values = problems[0] if problems else in_order(numbers)
        if role_of(stem) == "a" and 0 not in parts:
            values = "has no a0, so its signs are unclear; give the filter as b and a"
        found[f"{stem}#" if stem in found else stem] = (
            values if isinstance(values, str) else [values]
        )
    return found
