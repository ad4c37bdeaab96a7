"""The rule for every reader: each number is used, or is left out by name, or stops the reading.

A reader hands over all that it found as named variables. What the filter does not use is listed
for the user. If it could change the filter, as a gain or another length does, the user is asked.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from hwgen.formats.coefficients.choice import Choice, known_name
from hwgen.formats.coefficients.gain import peak_gain, scaled
from hwgen.formats.coefficients.names import Variables, role_of, scalar_of
from hwgen.formats.coefficients.reading import Reading, Rows, are_integers, question
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_NUMBER = r"[-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[-+]?\d{1,2})?"
_SETTING = re.compile(
    rf'"?([a-z_][\w \[\]()-]{{0,60}}?)"?(?: ?[:=,;\t] ?| )"?({_NUMBER})"? ?(db|hz|bits?)?[,; ]*',
    re.I,
)
_LITERAL_FACTOR = re.compile(
    rf"[\w\])] ?([*/])=? ?({_NUMBER})f?(?![\w.])|(?<![\w.])({_NUMBER})f? ?\* ?[a-z_(]", re.I
)
_STATES_GAIN = re.compile(
    r"\b(?:gain|scaled?|divided?)(?: by)?[ :=]+(?!1(?:\.0*)?(?![\d./])|0 ?db)[-+.]?\d", re.I
)
_TIME = re.compile(r"\b\d\d?:\d\d(?::\d\d)?\b")
_FEEDBACK = re.compile(r"(?:.*_)?a_?[1-9]", re.I)
_UNITY = 0.02
"""How near to 1 the peak gain of a filter is, if someone has normalised it."""


def account(reading: Reading, variables: Variables, choice: Choice) -> Reading:
    """`reading` was made from the variables that `choice` names. This settles all the others."""
    reading, factor = _with_formula(reading, variables, choice)
    others = {n: v for n, v in variables.items() if n not in choice.names and n != factor}
    rate, point = _stated(others, "rate"), _stated(others, "point")
    # Scripts set fs to 1 or 2 to work in fractions of the sample rate.
    if rate is not None and 2 < rate < 1e15:
        reading = replace(reading, sample_rate=float(rate))
        others = {name: value for name, value in others.items() if role_of(name) != "rate"}
    if point is not None and point in range(-256, 257) and _has_codes(reading):
        reading = replace(reading, frac_bits=int(point))
        others = {name: value for name, value in others.items() if role_of(name) != "point"}
    if not choice.is_users:
        _ask_about_length(reading, others, choice)
        _ask_about_gains(reading, others, choice)
    return reading.leaving(*(_shown(name, value) for name, value in others.items()))


def ask(doubt: str, gains: Mapping[str, float | None]) -> FileError:
    """A question on `variable`, with the peak gain that each answer gives."""
    hints = {answer: f"peak gain {gain:.4g}" for answer, gain in gains.items() if gain}
    return question(doubt, "variable", *gains, hints=hints)


def setting_in(line: str) -> tuple[str, int | float] | None:
    """The name and the value of a line such as `order: 4` or `Gain = -6 dB`."""
    match = _SETTING.fullmatch(" ".join(line[:400].split()))
    if not match or (value := number(match[2])) is None:
        return None
    is_decibels = (match[3] or "").lower() == "db"
    return match[1].strip() + (" dB" if is_decibels else ""), value


def add(variables: dict[str, Rows | str], name: str, value: Rows | str) -> None:
    """A name that comes again gets a number, so that it hides nothing."""
    variables[name if name not in variables else f"{name}#{len(variables) + 1}"] = value


def headings(lines: Iterable[str]) -> tuple[dict[str, Rows | str], list[str]]:
    """The settings among lines that are no data, and the other lines, which are titles."""
    settings: dict[str, Rows | str] = {}
    titles = []
    for line in filter(None, map(str.strip, lines)):
        words = re.split(r"[\s,;:=\[\](){}]+", _TIME.sub(" ", line))
        if setting := setting_in(line):
            add(settings, setting[0], [[setting[1]]])
        elif _is_data(words) or _STATES_GAIN.search(line[:400]):
            add(settings, f"{line[:30]!r}", "is a line that hwgen cannot follow")
        else:
            titles.append(f"the text {line[:40]!r}")
    return settings, titles


def factors_in(statements: Iterable[str]) -> dict[str, Rows | str]:
    """The numbers by which code multiplies or divides, as variables that `account` asks about."""
    found: dict[str, Rows | str] = {}
    for statement in statements:
        for match in _LITERAL_FACTOR.finditer(re.sub(r"\[[^][]*\]", "[]", statement[:400])):
            if value := number(match[2] or match[3]):
                add(found, "the code's gain", [[value]])
    return found


def _is_data(words: list[str]) -> bool:
    """Whether a line has a run of numbers, as a title has not."""
    if role_of(words[0]) == "setting":
        return False
    marks = "".join("t" if number(word) is None else "n" for word in words if word)
    has_fraction = any(isinstance(number(word), float) for word in words)
    return "nnn" in marks or ("nn" in marks and has_fraction)


def _has_codes(reading: Reading) -> bool:
    return reading.kind == "fir" and are_integers(reading.design["taps"])


def _shown(name: str, value: Rows | str) -> str:
    scalar = scalar_of(value)
    return f"{name} = {scalar:.8g}" if scalar is not None and abs(scalar) < 1e100 else name


def _stated(variables: Variables, role: str) -> int | float | None:
    found = {scalar_of(value) for name, value in variables.items() if role_of(name) == role}
    return found.pop() if len(found) == 1 else None


def _with_formula(
    reading: Reading, variables: Variables, choice: Choice
) -> tuple[Reading, str | None]:
    """Also gives the name of the variable that was the factor."""
    if choice.order:
        if reading.kind != "fir":
            raise FileError(f'holds no taps, so "{choice.order}" does not apply; leave it out')
        taps = choice.ordered(reading.design["taps"])
        reading = replace(reading, design={"taps": taps}, steps=(*reading.steps, choice.order))
    if not choice.operator:
        return reading, None
    name, value = None, number(choice.factor)
    if value is None:
        name = known_name(choice.factor, variables)
        value = scalar_of(variables[name])
    if value is None or not 1e-100 < abs(value) < 1e100:
        raise FileError(f"cannot scale by {choice.factor[:40]}; give one number other than 0")
    verb = "divided" if choice.operator == "/" else "multiplied"
    reading = scaled(reading, 1 / value if choice.operator == "/" else value)
    return replace(reading, steps=(*reading.steps, f"{verb} by {choice.factor}")), name


def _ask_about_length(reading: Reading, others: Variables, choice: Choice) -> None:
    taps = reading.design.get("taps", [])
    for name, value in others.items() if taps else ():
        stated, role = scalar_of(value), role_of(name)
        if stated is None or role not in ("count", "taps", "length"):
            continue
        if not 1 < stated < 1e9 or (role == "length" and stated >= 4 * len(taps)):
            continue  # It is the length of something else, such as a block of samples.
        if stated <= len(taps) and not any(taps[int(stated) :]):
            continue
        halves = {2 * len(taps) - 1: "mirrored odd", 2 * len(taps): "mirrored even"}
        orders = [halves[int(stated)], ""] if stated in halves else [""]
        doubt = f"states {_shown(name, value)} but holds {len(taps)} taps, so some may be missing"
        raise question(doubt, "variable", *(str(replace(choice, order=order)) for order in orders))


def _ask_about_gains(reading: Reading, others: Variables, choice: Choice) -> None:
    if not others:
        return
    peak = peak_gain(reading)
    doubtful = [name for name, value in others.items() if _may_scale(name, value, reading, peak)]
    if not doubtful:
        return
    offers: dict[str, float | None] = {}
    for name in doubtful[:3]:
        offers |= _offers(name, others[name], choice, peak)
    offers[str(choice)] = peak
    shown = " and ".join(_shown(name, others[name]) for name in doubtful[:3])
    likeliest = sorted(offers, key=lambda offer: abs(math.log(offers[offer] or 1e-300)))
    doubt = f"has {shown} beside the coefficients, which may or may not be part of the filter"
    raise ask(doubt, {offer: offers[offer] for offer in likeliest})


def _may_scale(name: str, value: Rows | str, reading: Reading, peak: float | None) -> bool:
    role, scalar = role_of(name.partition("#")[0]), scalar_of(value)
    if role == "decibels" or _FEEDBACK.fullmatch(name):
        return scalar != 0
    if role in ("gain", "scale", "a") or (scalar is None and role is None):
        return scalar != 1
    if role or not scalar or not peak or _has_codes(reading) or abs(peak - 1) < 5 * _UNITY:
        return False
    # A name that says nothing is a gain if it is just what the filter lacks.
    is_monic = all(row[0] == 1 for row in reading.design.get("sos", [[0]]))
    size = min(abs(scalar), 1e100)
    restores = min(abs(peak * size - 1), abs(peak / size - 1)) < _UNITY
    return restores or (is_monic and scalar != 1 and size < 2)


def _offers(
    name: str, value: Rows | str, choice: Choice, peak: float | None
) -> dict[str, float | None]:
    scalar, role = scalar_of(value), role_of(name)
    if scalar is None:
        is_list = not isinstance(value, str) and role in ("gain", "scale")
        return {f"{choice},{name}": None} if is_list else {}
    if role == "decibels" and abs(scalar) < 400:
        ratio = 10 ** (scalar / 20)
        return {f"{choice} * {ratio:.9g}": peak and peak * ratio}
    if _FEEDBACK.fullmatch(name) or not 1e-100 < abs(scalar) < 1e100:
        return {}
    factor = name if re.fullmatch(r"[A-Za-z_][\w.]*", name) else repr(scalar)
    is_pair = role in ("gain", "scale") and factor == name and len(choice.names) == 1
    return {
        f"{choice},{name}" if is_pair else f"{choice} * {factor}": peak and peak * abs(scalar),
        f"{choice} / {factor}": peak and peak / abs(scalar),
    }
