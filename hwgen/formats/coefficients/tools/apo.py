"""Equalizer APO filter lists, as AutoEq and REW write them too.

A line means what it means to Equalizer APO. Where that program would skip a line that it cannot
read, this reader refuses it.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

from hwgen.dsp.iir.equalizer import (
    BUTTERWORTH_Q,
    FIRST_ORDER,
    SHAPES_WITH_GAIN,
    SHELVES,
    slope_of_q,
)
from hwgen.formats.coefficients.accounting import setting_in
from hwgen.formats.coefficients.names import role_of
from hwgen.support.errors import FileError
from hwgen.support.plural import counted

_TYPES = {
    **dict.fromkeys(("pk", "peq", "modal"), "peaking"),
    **dict.fromkeys(("lp", "lpq"), "lowpass"),
    **dict.fromkeys(("hp", "hpq"), "highpass"),
    **dict.fromkeys(("ls", "lsc"), "low_shelf"),
    **dict.fromkeys(("hs", "hsc"), "high_shelf"),
    "lp1": "first_order_lowpass",
    "hp1": "first_order_highpass",
    "bp": "bandpass",
    "no": "notch",
    "ap": "allpass",
}
# REW's names for the types. Its Q follows as `Q 0.7`, after Fc.
_REW_NAMES = {
    "lp q": "lpq",
    "hp q": "hpq",
    "ls q": "lsc",
    "hs q": "hsc",
    "notch q": "no",
    "notch": "no",
    "all pass": "ap",
}
_REW_NAME = re.compile(rf"(?<=on )({'|'.join(_REW_NAMES)})(?= fc)")
_DEFAULT_WIDTHS: dict[str, dict[str, float]] = {
    **{shape: {} for shape in FIRST_ORDER},
    **{shape: {"q": BUTTERWORTH_Q} for shape in ("lowpass", "highpass", "bandpass")},
    **{shape: {"slope": 0.9} for shape in SHELVES},
    "notch": {"q": 30.0},
}
_DB_PER_UNIT_SLOPE = 12
_LONGEST_LINE = 400

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,2})?"
_FIELDS = {
    "slope": rf"({_NUMBER}) ?db",
    "frequency": rf"fc ?(\d{{1,3}}(?: \d{{3}})+(?:[.,]\d*)?|{_NUMBER}) ?h ?z",
    "gain_db": rf"gain ?({_NUMBER}) ?db",
    "q": rf"q ?({_NUMBER})",
    "bandwidth_octaves": rf"bw oct ?({_NUMBER})",
    "decay": rf"t60 target ?({_NUMBER}) ?ms",  # REW's record of how it chose a Modal filter's Q
}
_FILTER = re.compile(r"filter ?\d* ?: ?(on|off)\b ?([lh]p1\b|[a-z]*) ?(.*)")
_PREAMP = re.compile(rf"preamp ?: ?({_NUMBER}) ?(?:db)?")
_COMMAND = re.compile(
    r"(channel|include|graphiceq|convolution|copy|delay|device|stage|if|elseif|else|endif|eval"
    r"|vstplugin|loudnesscorrection) ?:"
)
_TITLE = re.compile(r"filter settings file|(dated|notes|equali[sz]er) ?:")
_EQUALISER = re.compile(r"equali[sz]er ?: ?(.+)")
_COOKBOOK = ("generic", "equalizer apo", "equaliser apo")
_MARK = re.compile(
    r"^[^\S\n]*(filter[^\S\n]*\d*[^\S\n]*:[^\S\n]*(on|off)\b|(preamp|graphiceq)[^\S\n]*:)",
    re.I | re.M,
)


@dataclass(frozen=True)
class ApoList:
    sections: list[dict[str, Any]]
    """For `design.sections`. Frequencies are in hertz, so the spec needs a sample rate."""
    preamp_db: float
    notes: tuple[str, ...]


def looks_like_apo(text: str) -> bool:
    # Runs of blanks are closed up first, or the pattern would take quadratic time on them.
    return bool(_MARK.search(re.sub(r"[^\S\r\n]+", " ", text).replace("\r", "\n")))


def read_apo(text: str) -> ApoList:
    sections, preamp_db, notes, off, titles = [], 0.0, [], 0, []
    for number, original in enumerate(text.splitlines(), start=1):
        line = " ".join(original.partition("#")[0].lower().replace("\u2212", "-").split())
        try:
            if command := _COMMAND.match(line):
                raise ValueError(
                    f"{original.partition(':')[0].strip()} changes the result, and hwgen follows"
                    f" only Filter and Preamp lines; {_cure(command[1])}"
                )
            if (device := _EQUALISER.fullmatch(line)) and not device[1].startswith(_COOKBOOK):
                notes.append(
                    f"THE FILTERS MAY HAVE THE WRONG WIDTH: the list is for the equaliser"
                    f" {original.partition(':')[2].strip()[:40]!r}, which may define Q in its own"
                    " way. hwgen reads Q as for Generic; choose that in REW and export again"
                )
            line = _REW_NAME.sub(lambda match: _REW_NAMES[match[1]], line)
            if not line or _TITLE.match(line):
                continue
            if match := _PREAMP.fullmatch(line[:_LONGEST_LINE]):
                preamp_db += _number(match[1])
            elif match := _FILTER.fullmatch(line):
                if match[1] == "on" and match[2] != "none":
                    section, remarks = _section(match[2], match[3])
                    sections.append(section)
                    notes += [f"line {number}: {remark}" for remark in remarks]
                off += match[1] == "off" and match[2] != "none"
            elif sections or re.match(r"filter ?\d* ?:|filter \d|preamp|.*\bfc ?\d", line):
                raise ValueError(
                    "expected `Filter: ON PK Fc 100 Hz Gain -3 dB Q 1` or `Preamp: -3 dB`;"
                    " correct the line, or start it with #"
                )
            elif (setting := setting_in(line)) and role_of(setting[0]) in ("gain", "decibels"):
                raise ValueError("a gain is not part of a filter list; write it as `Preamp: -3 dB`")
            else:
                titles.append(number)
        except ValueError as error:
            raise FileError(f"line {number}: {error}") from None
    if not sections:
        raise FileError("has no filter that is ON; switch one on")
    if off:
        notes.append(f"left out {counted(off, 'filter')} marked OFF")
    if titles:
        notes.append(f"took the other text up to line {titles[-1]} as a title")
    return ApoList(sections, round(preamp_db, 12), tuple(notes))


def _cure(command: str) -> str:
    return {
        "channel": "save the filters of one channel in a file of their own",
        "include": "put the lines of that file in its place",
        "graphiceq": "export a parametric equalizer instead",
        "convolution": "build that impulse response as a fir core",
    }.get(command, "keep only the lines that apply")


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace(" ", ""))


def _fields(text: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    while text:
        for name, pattern in _FIELDS.items():
            is_due = name not in fields and not (name == "slope" and fields)
            if is_due and (match := re.match(rf"{pattern}(?: |$)", text)):
                fields[name], text = match[1], text[match.end() :]
                break
        else:
            raise ValueError(
                f"cannot read {text[:30]!r}; a filter takes Fc ... Hz, Gain ... dB, and Q or"
                " BW Oct, each once"
            )
    return fields


def _section(code: str, text: str) -> tuple[dict[str, Any], list[str]]:
    if code not in _TYPES:
        cure = "give its coefficients as b and a" if code == "iir" else "use one of: "
        known = "" if code == "iir" else ", ".join(_TYPES).upper()
        raise ValueError(f"cannot build a filter of type {code[:20].upper()!r}; {cure}{known}")
    shape, fields, notes = _TYPES[code], _fields(text[:_LONGEST_LINE]), []
    values = {name: _number(value) for name, value in fields.items() if name != "decay"}
    if "frequency" not in values:
        raise ValueError("the filter has no frequency; add Fc ... Hz")
    if re.fullmatch(r"\d+[.,]\d{3}", written := fields["frequency"]):
        values["frequency"] = _thousands(written)
        notes.append(f"read Fc {written} Hz as {values['frequency']:g} Hz, as Equalizer APO does")
    if shape in SHAPES_WITH_GAIN and "gain_db" not in values:
        raise ValueError(f"{code.upper()} needs a gain; add Gain ... dB")
    if shape not in SHAPES_WITH_GAIN and values.pop("gain_db", 0):
        notes.append(f"{code.upper()} takes no gain, here or in Equalizer APO")
    widths = values.keys() & {"q", "slope", "bandwidth_octaves"}
    if shape in FIRST_ORDER and widths:
        raise ValueError(f"{code.upper()} is of first order and takes no width; give only Fc")
    other = "slope" if shape in SHELVES else "bandwidth_octaves"
    if len(widths) > 1 or widths - {"q", other} or not (widths or shape in _DEFAULT_WIDTHS):
        name = "a slope in dB" if shape in SHELVES else "BW Oct"
        raise ValueError(f"{code.upper()} takes either Q or {name}; give one of them")
    if any(not 1e-6 < values[name] < 1e10 for name in (*widths, "frequency")):
        raise ValueError("Fc, Q, BW Oct and a slope must be above zero; correct the line")
    if abs(values.get("gain_db", 0)) > 120:
        raise ValueError("the gain is beyond 120 dB; correct it")
    if "slope" in values:
        values["slope"] /= _DB_PER_UNIT_SLOPE
    if not widths:
        values |= _DEFAULT_WIDTHS[shape]
    elif code in ("ls", "hs"):
        values["frequency"] = _centre(shape, values)
        notes.append(f"Fc is the shelf's corner; its centre is at {values['frequency']:.5g} Hz")
    return {"type": shape, **values}, notes


def _thousands(written: str) -> float:
    """Equalizer APO takes a mark before three last digits for REW's thousands separator."""
    whole, rest = re.split("[.,]", written)
    if not 0 < int(whole) < 25:
        raise ValueError(
            f"Equalizer APO reads Fc {written} Hz as {int(whole + rest)} Hz, which may not be"
            f" meant; write {int(whole + rest)} or {whole}.{rest}0"
        )
    return float(whole + rest)


def _centre(shape: str, values: dict[str, float]) -> float:
    """LS and HS with a slope or a Q name the corner, half of the transition from the centre."""
    gain_db = values["gain_db"]
    slope = values.get("slope") or slope_of_q(values["q"], gain_db)
    decades = min(abs(gain_db) / 80 / slope, 20)
    return values["frequency"] * math.pow(10, decades if shape == "low_shelf" else -decades)
