"""The C header of MATLAB's Filter Designer: B, or NUM and DEN, each after an array of lengths."""

import math
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import account
from hwgen.formats.coefficients.choice import Choice
from hwgen.formats.coefficients.names import Variables, role_of
from hwgen.formats.coefficients.reading import Options, Reading, Rows, are_integers, question
from hwgen.formats.coefficients.source import c_source
from hwgen.formats.coefficients.tools.matlab_info import Info
from hwgen.formats.coefficients.variables import read_variables
from hwgen.support.errors import FileError


def looks_like_matlab_header(text: str) -> bool:
    return "MWSPT_NSEC" in text or "Filter Coefficients (C Source)" in text


def read_matlab_header(text: str, options: Options) -> Reading:
    info = Info(text)
    code = c_source.without_comments(text)
    found = c_source.arrays(code, options)
    # Users rename the arrays, but only the lengths are of type int.
    arrays = {name: a.rows for name, a in found.items() if "int" not in a.type.split()}
    arrays = arrays or {name: array.rows for name, array in found.items()}
    constants: Variables = {name: [[value]] for name, value in c_source.constants(code).items()}
    variables, lengths = {**constants, **arrays}, [name for name in found if name not in arrays]
    if options.variable or len(arrays) > 2:
        return info.finish(read_variables(variables, options)).leaving(*lengths)
    names = sorted(arrays, key=lambda name: role_of(name) == "a")
    values: list[Rows] = []
    for name in names:
        if isinstance(rows := arrays[name], str):
            raise FileError(f"{name} {rows}")
        values.append(layout.checked(rows))
    if len(values) == 1:
        reading = _taps(values[0], text, info, options)
    elif "FIR Filter" in text and "IIR Filter" not in text:
        raise question("holds two FIR filters", "variable", *names)
    else:
        reading = _recursive(values[0], values[1], info, options)
    reading = reading.after(f"from {' and '.join(names)}").leaving(*lengths)
    return account(reading, variables, Choice(tuple(names)))


def _taps(rows: Rows, text: str, info: Info, options: Options) -> Reading:
    if "IIR Filter" in text or not layout.is_vector(rows):
        raise FileError("has no denominator, so it is cut short; export it again")
    taps = layout.flat(rows)
    info.expect("filter length", len(taps))
    reading = layout.as_taps(taps, options)
    if not are_integers(taps):
        return info.finish(reading)
    # After that warning the codes have another binary point than the filter had.
    word = None if "were truncated" in text else info.word("numerator")
    return replace(info.finish(reading), frac_bits=word and word[2])


def _recursive(numerators: Rows, denominators: Rows, info: Info, options: Options) -> Reading:
    if are_integers(layout.flat(numerators + denominators)):
        ones = {row[0] for row in denominators}
        words = [info.word(name) for name in ("numerator", "denominator", "scale values")]
        points = {word[2] for word in words if word}
        if len(ones) > 1 or math.frexp(ones.pop())[0] != 0.5 or len(points) > 1:
            raise FileError(
                "has integer coefficients with no common binary point; export them as floating"
                " point, or as an .fcf file"
            )
    if len(numerators) == len(denominators) == 1:
        info.expect("numerator length", len(numerators[0]))
        info.expect("denominator length", len(denominators[0]))
        return layout.as_polynomials(numerators[0], denominators[0], options)
    if len(numerators) != len(denominators) or set(map(len, numerators + denominators)) != {3}:
        raise FileError("needs as many numerators as denominators, of three numbers each")
    rows = [b + a for b, a in zip(numerators, denominators, strict=True)]
    return layout.as_sections(rows, options)
