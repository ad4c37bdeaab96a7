"""The filter among the named arrays of a file."""

import math
from dataclasses import replace
from itertools import permutations

from hwgen.dsp.iir.given_sections import from_polynomials
from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import account, ask
from hwgen.formats.coefficients.choice import Choice, parse_choice
from hwgen.formats.coefficients.gain import is_stable, peak_gain, scaled
from hwgen.formats.coefficients.layout import flat, is_vector
from hwgen.formats.coefficients.names import Variables, gathered, listed, role_of, scalar_of
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, Rows, question
from hwgen.support.errors import FileError, SpecError

_MAX_VARIABLES = 1000
_MAX_OFFERS = 8
_MAX_STAGES = 64
_BAND_EDGES = 4

_Names = tuple[str, ...]


def read_variables(variables: Variables, options: Options) -> Reading:
    """`variables` is all that the file holds, so that `account` can answer for the rest."""
    has_array = any(_is_array(value) and not isinstance(value, str) for value in variables.values())
    # Beside an array, a pair such as f1 and f2 is no rival.
    variables = gathered(variables, fewest=3 if has_array else 2)
    if len(variables) > _MAX_VARIABLES:
        raise FileError(f"holds over {_MAX_VARIABLES} variables; save the coefficients alone")
    wanted, part = options.variable, None
    if layout.names_a_part(wanted) and wanted not in variables:
        wanted, part = None, wanted
    options = replace(options, variable=part)
    if wanted:
        choice = parse_choice(wanted, variables)
    else:
        choice = Choice(_only_choice(variables, options), is_users=bool(part))
    reading = _filter(choice.names, variables, options)
    if choice.names not in (("",), ("#1",)):
        reading = reading.after(f"from {' and '.join(choice.names)}")
    return account(reading, variables, choice)


def _is_array(value: Rows | str) -> bool:
    return scalar_of(value) is None


def _usable(name: str, value: Rows | str) -> Rows:
    if isinstance(value, str):
        raise FileError(f"{name[:40] or 'the array'} {value}")
    return layout.checked(value)


def _only_choice(variables: Variables, options: Options) -> _Names:
    choices = _choices(variables)
    if not choices:
        (name, value), *others = [*variables.items()] or [("", "")]
        is_one_tap = role_of(name) in ("b", "taps") and abs(scalar_of(value) or 2) <= 1
        if variables and not others and (is_one_tap or not name):
            return (name,)
        held = f", only single values ({listed(list(variables))})" if variables else ""
        raise FileError(f"holds no array of numbers{held}; save the coefficients as one")
    pairs = [pair for pair in _unnamed_pairs(variables) if pair not in choices]
    if len(choices) == 1 and not pairs:
        return choices[0]
    offers = [*pairs, *choices]
    usable = [each for each in offers if not any(isinstance(variables[n], str) for n in each)]
    if not usable:
        return choices[0]  # Reading it gives the reason why it cannot be used.
    gains = {",".join(names): _gain(names, variables, options) for names in usable[:_MAX_OFFERS]}
    held = listed([name for names in choices for name in names])
    raise ask(
        f'holds more than one choice of filter in {held} (a pair such as "b,a" is one)', gains
    )


def _choices(variables: Variables) -> list[_Names]:
    """Each array, with the denominator and the scale values that its neighbours' names give it."""
    roles = {name: role_of(name) for name in variables}
    scopes: dict[str, dict[str | None, str]] = {}
    for name, role in roles.items():
        scopes.setdefault(name.rpartition(".")[0], {})[role] = name
    choices: list[_Names] = []
    for name, value in variables.items():
        role, beside = roles[name], scopes[name.rpartition(".")[0]]
        scale = (beside["scale"],) if "scale" in beside else ()
        if role == "b" and "a" in beside:
            choices.append((name, beside["a"], *scale))
        elif not _is_array(value) or _is_attendant(name, role, "b" in beside, variables):
            continue
        elif role == "sos":
            # A gain may be in the sections already. MATLAB's scale values never are.
            is_monic = not isinstance(value, str) and all(row[:1] == [1] for row in value)
            gain = (beside["gain"],) if is_monic and "gain" in beside else ()
            choices.append((name, *(scale or gain)))
        elif role in ("scale", "gain") and len(variables) > 1 and isinstance(value, str):
            continue
        else:
            choices.append((name,))
    attached = {name for names in choices for name in names[1:]}
    has_matrix = any(not isinstance(v, str) and not is_vector(v) for v in variables.values())
    return [
        names
        for names in choices
        if names[0] not in attached and not (has_matrix and roles[names[0]] in ("scale", "gain"))
    ]


def _is_attendant(name: str, role: str | None, has_b: bool, variables: Variables) -> bool:
    """Whether an array is a denominator, a rate or a few band edges, and so no filter itself."""
    if role != "setting":
        return role == "rate" or (role == "a" and has_b)
    # Edges that are as long as another array would be a column of a table, such as a response.
    sizes = {n: len(flat(value)) for n, value in variables.items() if not isinstance(value, str)}
    size = sizes.pop(name, _BAND_EDGES + 1)
    return size <= _BAND_EDGES and size not in sizes.values()


def _unnamed_pairs(variables: Variables) -> list[_Names]:
    """Programs disagree on which of A and B is the numerator, so the numbers are asked too."""
    vectors = {
        name: flat(value)
        for name, value in variables.items()
        if not isinstance(value, str) and _is_array(value) and is_vector(value) and all(value)
    }
    return [
        (top, bottom)
        for top, bottom in permutations(list(vectors)[:_MAX_OFFERS], 2)
        if is_stable(vectors[bottom])
        and (vectors[top][0] != 1 or not (role_of(top) or role_of(bottom)))
        and role_of(top) not in ("scale", "gain", "setting")
        and not top.lower().startswith("den")
    ]


def _gain(names: _Names, variables: Variables, options: Options) -> float | None:
    try:
        return peak_gain(_filter(names, variables, options))
    except FileError:
        return None


def _filter(names: _Names, variables: Variables, options: Options) -> Reading:
    first, *others = [_usable(name, variables[name]) for name in names]
    role = role_of(names[0])
    if len(others) == 2:
        return _cascade(names, first, others[0], flat(others[1]), options)
    if others:
        return _pair(names, first, others[0], options)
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


def _cascade(
    names: _Names, numerators: Rows, denominators: Rows, gains: Numbers, options: Options
) -> Reading:
    """MATLAB's cascaded transfer functions: a stage in each row, of any order."""
    if is_vector(numerators) and is_vector(denominators):
        numerators, denominators = [flat(numerators)], [flat(denominators)]
    if denominators == [[1]]:
        denominators = denominators * len(numerators)
    if len(numerators) != len(denominators) or len(numerators) > _MAX_STAGES:
        raise FileError(
            f"{names[0]} has {len(numerators)} rows and {names[1]} has {len(denominators)};"
            f" a cascade needs a row of each for every stage, and at most {_MAX_STAGES} stages"
        )
    stages = list(zip(numerators, denominators, strict=True))
    if {len(row) for row in numerators + denominators} == {3}:
        return layout.as_sections([b + a for b, a in stages], options, gains)
    if len(gains) > len(stages) + 1:
        raise FileError(f"has {len(gains)} scale values for {len(stages)} stages; export it again")
    if len(stages) == 1:
        reading = layout.as_polynomials(*stages[0], options)
    else:
        try:
            sos = [row for b, a in stages for row in from_polynomials(b, a).tolist()]
        except SpecError as error:
            raise FileError(f"in a row of {names[0]} and {names[1]}: {error.message}") from None
        reading = Reading(design={"sos": sos}, steps=("each row factored into sections",))
    if not gains:
        return reading
    return scaled(reading, math.prod(map(float, gains))).after("scale values multiplied in")


def _pair(names: _Names, first: Rows, second: Rows, options: Options) -> Reading:
    roles = [role_of(name) for name in names]
    if (roles[0] == "a" or roles[1] == "b") and not (second[0][0] == 1 != first[0][0]):
        raise FileError(f'variable names the numerator first; write "{names[1]},{names[0]}"')
    if not is_vector(second) or (roles[1] == "a" and not is_vector(first)):
        return _cascade(names, first, second, [], options)
    if roles[0] == "sos" or options.layout in ("sos", "negated_sos") or not is_vector(first):
        return layout.as_sections(first, options, flat(second))
    if roles[1] not in ("scale", "gain"):
        return layout.as_polynomials(flat(first), flat(second), options)
    taps = layout.read_array(first, options)
    if taps.kind != "fir" or _is_array(second):
        raise FileError(f'{names[1]} cannot scale {names[0]}; for sections set layout = "sos"')
    return scaled(taps, second[0][0]).after("the gain multiplied in")
