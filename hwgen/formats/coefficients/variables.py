"""The filter among the named arrays of a file."""

import re
from collections.abc import Mapping
from dataclasses import replace

from hwgen.errors import FileError
from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.layout import flat, is_vector
from hwgen.formats.coefficients.reading import Options, Reading, Rows, question

Variables = Mapping[str, Rows | str]
"""A text stands for an array that cannot be used, and says why."""

COMPLEX = "is complex; hwgen builds filters with real coefficients"
_MAX_VARIABLES = 1000
_ROLES = {
    "b": ("b", "num", "numerator", "numerators", "bcoeffs", "bcoefficients", "feedforward"),
    "a": ("a", "den", "denom", "denominator", "denominators", "acoeffs", "acoefficients"),
    "sos": ("sos", "sosmatrix", "sections", "biquads"),
    "scale": ("g", "scalevalues", "scalevalue"),
    "gain": ("gain", "k", "scale"),
    "rate": ("fs", "sr", "samplerate", "samplingrate", "samplingfrequency", "sampleratehz"),
    "point": ("fracbits", "fractionbits", "fractionalbits", "fractionlength"),
    "taps": ("taps", "h", "fir", "impulseresponse"),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}


def role_of(name: str) -> str | None:
    return _ROLE_OF.get(re.sub(r"[\W_]", "", name.rpartition(".")[2].lower()))


def read_variables(variables: Variables, options: Options) -> Reading:
    if len(variables) > _MAX_VARIABLES:
        raise FileError(f"holds over {_MAX_VARIABLES} variables; save the coefficients alone")
    wanted, part = options.variable, None
    if layout.names_a_part(wanted) and wanted not in variables:
        wanted, part = None, wanted
    names = _named(variables, wanted) if wanted else _only_choice(variables)
    arrays = [_usable(name, variables[name]) for name in names]
    scales = [name for name in variables if role_of(name) == "scale" and name not in names]
    if not wanted and len(scales) == 1 and [role_of(name) for name in names] == ["b", "a"]:
        # MATLAB's SOSFilter keeps numerators, denominators and scale values apart.
        arrays = [_joined(names, *arrays), _usable(scales[0], variables[scales[0]])]
        reading = layout.as_sections(arrays[0], options, flat(arrays[1]))
        names += scales
    else:
        reading = _filter(names, arrays, replace(options, variable=part))
    if any(names):
        reading = reading.after(f"from {' and '.join(names)}")
    if (point := _scalar(variables, "point")) is not None and point in range(-256, 257):
        reading = replace(reading, frac_bits=int(point))
    unused = [name for name in variables if name not in names]
    if left := [name for name in unused if role_of(name) in ("a", "scale", "gain")]:
        reading = reading.noting(f"the file's {_listed(left)} is left out")
    rate = _scalar(variables, "rate")
    # Scripts set fs to 1 or 2 to work in fractions of the sample rate.
    return replace(reading, sample_rate=float(rate) if rate and 2 < rate < 1e15 else None)


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:8]) + ", ..." * (len(names) > 8)


def _size(value: Rows | str) -> int:
    return 2 if isinstance(value, str) else sum(map(len, value))


def _scalar(variables: Variables, role: str) -> int | float | None:
    found = [
        flat(value)[0]
        for name, value in variables.items()
        if role_of(name) == role and not isinstance(value, str) and _size(value) == 1
    ]
    return found[0] if len(set(found)) == 1 else None


def _usable(name: str, value: Rows | str) -> Rows:
    if isinstance(value, str):
        raise FileError(f"{name[:40] or 'the array'} {value}")
    return layout.checked(value)


def _named(variables: Variables, wanted: str) -> list[str]:
    names = []
    for word in [wanted] if wanted in variables else map(str.strip, wanted.split(",")):
        alike = [name for name in variables if name.lower() == word.lower()]
        if word not in variables and len(alike) != 1:
            known = _listed([name for name in variables if name]) or "no names"
            raise FileError(f"has no variable {word[:40]!r}; it has {known}")
        names.append(word if word in variables else alike[0])
    if len(names) > 2:
        raise FileError('variable takes one name or a pair, such as "b,a" or "sos,g"')
    return names


def _only_choice(variables: Variables) -> list[str]:
    roles = {name: role_of(name) for name in variables}
    choices: list[list[str]] = []
    for name, value in variables.items():
        role, scope = roles[name], name.rpartition(".")[0]
        is_array = _size(value) > 1 or role in ("b", "taps") or len(variables) == 1
        if not is_array or role in ("scale", "rate"):
            continue
        beside = {roles[n]: n for n in variables if n.rpartition(".")[0] == scope and n != name}
        if role == "a" and "b" in beside:
            continue
        if role == "b" and "a" in beside:
            choices.append([name, beside["a"]])
        elif gain := beside.get("scale") or beside.get("gain"):
            choices += _with_gain(name, gain, variables)
        else:
            choices.append([name])
    if not choices:
        raise FileError("holds no array of numbers; save the coefficients as one")
    if len(choices) > 1:
        doubt = 'holds more than one choice of filter (a pair such as "b,a" is one too)'
        raise question(doubt, "variable", *(",".join(each)[:80] for each in choices[:8]))
    return choices[0]


def _with_gain(name: str, gain: str, variables: Variables) -> list[list[str]]:
    """A gain beside an array may be in it already. MATLAB's scale values never are."""
    array = variables[name]
    if variables[gain] == [[1]]:
        return [[name, gain]] if role_of(name) == "sos" else [[name]]
    is_sos = role_of(name) == "sos" and not isinstance(array, str)
    if is_sos and (role_of(gain) == "scale" or all(row[:1] == [1] for row in array)):
        return [[name, gain]]
    return [[name, gain], [name]]


def _filter(names: list[str], arrays: list[Rows], options: Options) -> Reading:
    first, role = arrays[0], role_of(names[0])
    if len(arrays) == 2:
        return _pair(names, first, arrays[1], options)
    if options.layout or options.variable:
        return layout.read_array(first, options)
    if role == "sos":
        return layout.as_sections(first, options)
    if role == "a":
        doubt = f"has {names[0]} but no b, so it may be a denominator whose numerator is missing"
        raise question(doubt, "layout", "taps")
    if role in ("b", "taps") and is_vector(first):
        return layout.as_taps(flat(first), options)
    return layout.read_array(first, options)


def _joined(names: list[str], numerators: Rows, denominators: Rows) -> Rows:
    widths = {len(row) for row in numerators + denominators}
    if len(numerators) != len(denominators) or widths != {3}:
        doubt = f"{names[0]} and {names[1]} are not sections, with three numbers in each row"
        raise question(f"{doubt}, so what to take is unclear", "variable", ",".join(names))
    return [b + a for b, a in zip(numerators, denominators, strict=True)]


def _pair(names: list[str], first: Rows, second: Rows, options: Options) -> Reading:
    if role_of(names[0]) == "a" or role_of(names[1]) == "b":
        raise FileError(f'variable names the numerator first; write "{names[1]},{names[0]}"')
    if not is_vector(second):
        return layout.as_sections(_joined(names, first, second), options)
    is_gain = role_of(names[1]) in ("scale", "gain")
    has_sections = role_of(names[0]) == "sos" or options.layout in ("sos", "negated_sos")
    if has_sections or not is_vector(first):
        return layout.as_sections(first, options, flat(second))
    if not is_gain:
        return layout.as_polynomials(flat(first), flat(second), options)
    taps = layout.read_array(first, options)
    if taps.kind != "fir" or _size(second) > 1:
        raise FileError(f'{names[1]} cannot scale {names[0]}; for sections set layout = "sos"')
    scaled = [float(flat(second)[0] * tap) for tap in taps.design["taps"]]
    return layout.as_taps(scaled, replace(options, layout="taps")).after("the gain multiplied in")
