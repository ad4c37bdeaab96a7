"""A sample rate that a comment or a title states, such as `Sample rate: 48 kHz`."""

import re

_STATED = re.compile(
    r"\b(sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs)(?: ?\(hz\))? ?[:=,;]? ?"
    r"(\d{1,12}(?:\.\d{1,9})?(?:e\+?\d)?) ?([kM]?Hz)?(?![\w.]|,\d| ?[\d*/])",
    re.I,
)
_UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6}
# A smaller number with no unit may be in kilohertz or megahertz.
_LEAST_BARE_RATE = 1000


def stated_rate(text: str) -> float | None:
    """None unless the text states exactly one."""
    has_edges = re.search(r"\bfp(?:ass)?\b", text, re.I)  # Beside Fp, Fs is the stopband's edge.
    rates = {
        round(float(value) * _UNITS.get(unit.lower(), 1), 6)
        for name, value, unit in _STATED.findall(text)
        if (unit or float(value) >= _LEAST_BARE_RATE) and not (has_edges and len(name) == 2)
    }
    return (rates.pop() or None) if len(rates) == 1 else None
