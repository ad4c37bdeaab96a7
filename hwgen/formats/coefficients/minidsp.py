"""The text that REW writes for miniDSP: `biquad1, b0=..., a2=...`, with a1 and a2 negated."""

import re
from dataclasses import replace

from hwgen.errors import FileError
from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.reading import Options, Reading, refuse_too_many
from hwgen.formats.table import number

_MARK = re.compile(r"(?:^|[,;]) ?b0 ?= ?[-+.\d]", re.I | re.M)
_VALUE = r"[-+]?\d{1,9},\d[^\s,;]*|[^\s,;]+"
_ITEM = re.compile(rf"biquad ?\d{{1,4}}\b|([ab]\d{{1,5}}) ?= ?({_VALUE})|[^\s,;]+", re.I)
_ORDER = ("b0", "b1", "b2", "a0", "a1", "a2")


def looks_like_minidsp(text: str) -> bool:
    return bool(_MARK.search(text))


def read_minidsp(text: str, options: Options) -> Reading:
    stages, is_headed = _stages(text)
    if len(stages) == 1 and not is_headed and not any(key[0] == "a" for key in stages[0]):
        taps = stages[0]
        if set(taps) != {f"b{index}" for index in range(len(taps))}:
            raise FileError("lacks some of the taps b0, b1, ...; export it again")
        return layout.as_taps([taps[f"b{index}"] for index in range(len(taps))], options)
    for count, stage in enumerate(stages, 1):
        if stage.keys() | {"a0"} != set(_ORDER):
            raise FileError(f"biquad {count} needs b0, b1, b2, a1 and a2, and no more; correct it")
    rows = [[stage.get(key, 1) for key in _ORDER] for stage in stages]
    if options.layout or is_headed or options.format:
        return layout.as_sections(rows, replace(options, layout=options.layout or "negated_sos"))
    # With no `biquad1`, nothing says which program wrote the numbers.
    has_a0 = any("a0" in stage for stage in stages)
    return layout.as_sections(rows if has_a0 else [row[:3] + row[4:] for row in rows], options)


def _stages(text: str) -> tuple[list[dict[str, int | float]], bool]:
    stages: list[dict[str, int | float]] = []
    is_headed, count = False, 0
    for line_number, line in enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), 1):
        line = re.split("#|//", line)[0]
        if not stages and not re.search(r"biquad ?\d|[ab]\d ?=", line, re.I):
            continue
        for item in _ITEM.finditer(line):
            refuse_too_many(count := count + 1)
            if re.fullmatch(r"biquad ?\d+", item[0], re.I):
                stages.append({})
                is_headed = True
                continue
            value = number(item[2].replace(",", ".")) if item[1] else None
            if value is None:
                raise FileError(f"line {line_number}: expected `b0=0.5,`, got {item[0][:40]!r}")
            key = item[1].lower()
            if stages and key in stages[-1] and is_headed:
                raise FileError(f"line {line_number} gives {key} again; keep only one")
            if not stages or key in stages[-1]:
                stages.append({})
            stages[-1][key] = value
    if not stages:
        raise FileError("has no lines such as `biquad1,` and `b0=0.5,`; check its format")
    return stages, is_headed
