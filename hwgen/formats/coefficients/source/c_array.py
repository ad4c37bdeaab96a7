"""C arrays, in their plain order or by the conventions of CMSIS-DSP."""

import math
import re
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import account, factors_in
from hwgen.formats.coefficients.choice import Choice, parse_choice
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, Rows, question
from hwgen.formats.coefficients.source import c_source
from hwgen.formats.coefficients.source.c_source import CArray
from hwgen.formats.coefficients.variables import read_variables
from hwgen.support.errors import FileError

_OF_SECTIONS = re.compile(r"biquad|iir|sos", re.I)
_CMSIS_TYPE = re.compile(r"\b(?:float(?:16|32|64)|q7|q15|q31)_t\b")


def read_c(text: str, options: Options) -> Reading:
    code = c_source.without_comments(text)
    found, constants = c_source.arrays(code, options), c_source.constants(code)
    variables: dict[str, Rows | str] = {name: array.rows for name, array in found.items()}
    for name, value in constants.items():
        variables.setdefault(name, [[value]])
    variables |= c_source.computed_gains(code, constants)
    variables |= factors_in(c_source.statements_with(code, list(found)))
    name, array = _chosen(found, options)
    if options.format == "cmsis":
        if array is None:
            raise question("holds several arrays", "variable", *list(found)[:8])
        reading = _cmsis(name, array, constants, "arm_biquad" in code, options)
        wanted = None if layout.names_a_part(options.variable) else options.variable
        choice = parse_choice(wanted, variables) if wanted else Choice((name,))
        if len(choice.names) == 2:
            choice = replace(choice, names=(name,), operator="*", factor=choice.names[1])
        return account(reading, variables, choice)
    is_open = options.format is None and options.layout is None
    if is_open and "arm_biquad" in code:
        raise question("uses CMSIS biquads, whose a1 and a2 are negated", "format", "cmsis", "c")
    reading = read_variables(variables, options)
    if re.search(r"\)\s?\{", code):
        reading = reading.leaving("the code of its functions")
    if reading.kind != "fir" or array is None:
        return reading
    taps = reading.design["taps"]
    if not layout.is_symmetric(taps):
        if is_open and "arm_fir" in code:
            doubt = "uses a CMSIS FIR, which stores its taps last first"
            raise question(doubt, "format", "cmsis", "c")
        may_be_sections = not (len(taps) % 5 and len(taps) % 6) and options.kind != "fir"
        if not options.layout and may_be_sections and _OF_SECTIONS.search(name):
            doubt = f"{name} may hold sections or taps"
            raise question(doubt, "layout", "sos", "negated_sos", "taps")
        if is_open and _CMSIS_TYPE.search(array.type):
            reading = reading.noting(
                'the taps are read in the order written; format = "cmsis" reverses them, as'
                " CMSIS-DSP does"
            )
    return _with_type(reading, array, options)


def _chosen(found: dict[str, CArray], options: Options) -> tuple[str, CArray | None]:
    wanted = re.split(r"[ ,*/]", options.variable or "")[0].lower()
    names = list(found) if len(found) == 1 else [n for n in found if n.lower() == wanted]
    return (names[0], found[names[0]]) if len(names) == 1 else ("", None)


def _with_type(reading: Reading, array: CArray, options: Options) -> Reading:
    count = len(reading.design["taps"])
    if array.declared not in (None, count) and not layout.names_a_part(options.variable):
        reading = reading.noting(f"the array is declared with {array.declared} values, not {count}")
    return replace(reading, frac_bits=array.frac_bits or reading.frac_bits)


def _cmsis(
    name: str,
    array: CArray,
    constants: dict[str, int | float],
    uses_biquads: bool,
    options: Options,
) -> Reading:
    if isinstance(array.rows, str):
        raise FileError(f"{name} {array.rows}")
    values = layout.flat(layout.checked(array.rows))
    # In Q15 a zero follows b0, to make pairs of words.
    width = 6 if array.frac_bits == 15 else 5
    fits = len(values) % width == 0 and not (width == 6 and any(values[1::6]))
    if options.layout or options.kind in ("fir", "biquad"):
        has_sections = not options.wants_taps if options.layout else options.kind == "biquad"
    elif not fits or layout.is_symmetric(values):
        has_sections = False
    elif not (has_sections := bool(uses_biquads or _OF_SECTIONS.search(name))):
        raise question(f"{name} may be for a FIR or for biquads", "layout", "taps", "sos")
    if not has_sections:
        taps = layout.as_taps(values[::-1], options).after(f"from {name}", "last tap first")
        return _with_type(taps, array, options)
    if not fits:
        wanted = "b0, 0, b1, b2, a1, a2" if width == 6 else "b0, b1, b2, a1, a2"
        raise FileError(f"{name} does not hold CMSIS biquads, which are {wanted} for each stage")
    values, steps = _scaled(values, array, constants, options)
    rows = [[row[0], *row[-4:-2], 1, *row[-2:]] for row in layout.in_rows(values, width)]
    sections = layout.as_sections(rows, replace(options, layout="negated_sos"))
    return sections.after(f"from {name}", *steps)


def _scaled(
    values: Numbers, array: CArray, constants: dict[str, int | float], options: Options
) -> tuple[Numbers, list[str]]:
    if array.frac_bits is None:
        if max(map(abs, values[4::5])) > 1:
            raise FileError("has integer biquads of no known scale; declare them q15_t or q31_t")
        return values, []
    stated = {value for name, value in constants.items() if re.search("post_?shift", name, re.I)}
    shift = stated.pop() if options.post_shift is None and len(stated) == 1 else options.post_shift
    if shift is None or shift not in range(32):
        raise question("does not state the postShift of its biquads", "post_shift", 1, 0)
    scaled: Numbers = [math.ldexp(value, int(shift) - array.frac_bits) for value in values]
    return scaled, [f"Q{array.frac_bits} with a postShift of {shift}"]
