"""Coefficients by name, such as `b0=0.5`. Under REW's `biquad1,`, a1 and a2 are negated."""

import re
from dataclasses import replace

from hwgen.formats.coefficients.accounting import headings
from hwgen.formats.coefficients.reading import Options, Reading, refuse_too_many
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_MARK = re.compile(r"(?:^|[,;])[ \"]?b0 ?= ?[-+.\d]|^ ?b0(?: ?: ?| )[-+.\d]\S* ?$", re.I | re.M)
_HEADING = r"(?:biquad|sect(?:ion)?|stage) ?\d{1,4}\b:?"
_KEY = r"([ab]\d{1,5})(?: ?[=:] ?| )"
_VALUE = r"[-+]?\d{1,9},\d[^\s,;]*|[^\s,;]+"
_ITEM = re.compile(rf"({_HEADING})|{_KEY}({_VALUE})|[^\s,;]+", re.I)
_DATA = re.compile(rf"biquad ?\d|^ ?{_HEADING}|\b{_KEY}[-+.\d]|[ab]\d ?=", re.I)
_ORDER = ("b0", "b1", "b2", "a0", "a1", "a2")


def looks_like_minidsp(text: str) -> bool:
    return bool(_MARK.search(text))


def read_minidsp(text: str, options: Options) -> Reading:
    bare = text.replace("\N{MINUS SIGN}", "-").replace('"', "")
    lines = [re.split("#|//", line)[0] for line in bare.split("\n")]
    stages = _stages(lines)
    variables, titles = headings(line for line in lines if not _DATA.search(line))
    is_rew = any(re.search(r"biquad ?\d", line, re.I) for line in lines)
    if len(stages) == 1 and not is_rew and not any(key[0] == "a" for key in stages[0]):
        keys = [f"b{index}" for index in range(len(stages[0]))]
        if set(stages[0]) != set(keys):
            raise FileError("lacks some of the taps b0, b1, ...; export it again")
        variables["b"] = [[stages[0][key] for key in keys]]
        return read_variables(variables, options).leaving(*titles)
    for count, stage in enumerate(stages, 1):
        if stage.keys() | {"a0"} != set(_ORDER):
            raise FileError(f"biquad {count} needs b0, b1, b2, a1 and a2, and no more; correct it")
    rows = [[stage.get(key, 1) for key in _ORDER] for stage in stages]
    if options.layout or is_rew or options.format:
        options = replace(options, layout=options.layout or "negated_sos")
    elif not any("a0" in stage for stage in stages):
        # With no `biquad1`, nothing says which program wrote the numbers.
        rows = [row[:3] + row[4:] for row in rows]
    return read_variables({**variables, "sections": rows}, options).leaving(*titles)


def _stages(lines: list[str]) -> list[dict[str, int | float]]:
    stages: list[dict[str, int | float]] = []
    is_headed, count = False, 0
    for line_number, line in enumerate(lines, 1):
        if not _DATA.search(line) and not re.match(r" ?[-+.]*\d", line):
            continue
        for item in _ITEM.finditer(line):
            refuse_too_many(count := count + 1)
            if item[1]:
                stages.append({})
                is_headed = True
                continue
            value = number(item[3].replace(",", ".")) if item[2] else None
            if value is None:
                raise FileError(f"line {line_number}: expected `b0=0.5,`, got {item[0][:40]!r}")
            key = item[2].lower()
            if stages and key in stages[-1] and is_headed:
                raise FileError(f"line {line_number} gives {key} again; keep only one")
            if not stages or key in stages[-1]:
                stages.append({})
            stages[-1][key] = value
    if not stages:
        raise FileError("has no lines such as `biquad1,` and `b0=0.5,`; check its format")
    return stages
