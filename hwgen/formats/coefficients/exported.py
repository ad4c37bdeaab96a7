"""Reading the files that `export` writes."""

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.export import checksum
from hwgen.formats.coefficients.plain_text import read_table
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, are_integers
from hwgen.formats.coefficients.source import c_source
from hwgen.formats.coefficients.tools.coe import coe_values
from hwgen.support.errors import FileError

_FACT = re.compile(r'^"?(?:;|#|//) hwgen ([\w.]{1,60}) = (.{1,200})', re.M)


def facts_in(text: str) -> dict[str, Any]:
    """Empty for a file that is no export."""
    facts = {}
    for key, written in _FACT.findall(text):
        # A spreadsheet pads the line with separators, and quotes it if it has quotes.
        value = written.rstrip(" ,;")
        value = value[:-1].replace('""', '"') if '""' in value else value
        with suppress(ValueError):
            facts[key] = json.loads(value)
    return facts if "layout" in facts else {}


def read_export(text: str, format: str, facts: dict[str, Any], options: Options) -> Reading:
    if facts["layout"] == "branches":
        raise FileError(
            "holds the all-pass branches of a core that changes rate; build that core from its"
            ' spec, or give them as design.branches with kind = "nth_band"'
        )
    if facts["layout"] not in ("taps", "sos", "ba"):
        raise FileError(
            "holds the subfilters of a tunable core, which are no fixed filter; build that core"
            ' from its spec, or give the rows as design.subfilters with kind = "farrow"'
        )
    values, steps = layout.checked([_values(text, format, options)])[0], ["an export of hwgen"]
    frac_bits = facts.get("frac_bits", 0)
    if "frac_bits" in facts:
        if not isinstance(frac_bits, int) or abs(frac_bits) > 400 or not are_integers(values):
            raise FileError("states frac_bits but holds no integer codes; correct either")
        steps.append(f"codes with {frac_bits} fractional bits")
    values = [math.ldexp(value, -frac_bits) for value in values]
    is_intact = facts.get("checksum") == checksum(values)
    if facts["layout"] == "sos" and len(values) % 6 == 0:
        reading = Reading(design={"sos": layout.in_rows(values, 6)})
    else:
        rows = layout.in_rows(values, -(-len(values) // 2)) if facts["layout"] == "ba" else [values]
        reading = layout.read_array(rows, replace(options, layout=facts["layout"], variable=None))
    if not is_intact:
        reading = reading.noting("the coefficients were changed after they were exported")
    rate = facts.get("sample_rate")
    return replace(
        reading.after(*steps),
        sample_rate=float(rate) if isinstance(rate, int | float) and 0 < rate < 1e15 else None,
        is_quantized=is_intact or (reading.kind == "fir" and "frac_bits" in facts),
        settings=facts,
    )


def _values(text: str, format: str, options: Options) -> Numbers:
    if format == "coe":
        return coe_values(text, replace(options, decimal="point"))[0]
    if format != "c":
        lines = ["" if line.startswith('"#') else line for line in text.split("\n")]
        return layout.flat(read_table(lines, options)[1])
    (name, array), *others = c_source.arrays(c_source.without_comments(text), options).items()
    if isinstance(array.rows, str) or others:
        raise FileError(f"{name} is not as it was exported; remove the `hwgen` comment lines")
    return layout.flat(array.rows)
