"""From a TOML file or a dictionary to a checked `Spec`."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from hwgen.errors import SpecError
from hwgen.spec.fields import Hertz, Table, UnknownKey
from hwgen.spec.suggest import nearest
from hwgen.spec.tables import Coefficients, Data, DesignT, Hardware, Spec

SHARED_TABLES: dict[str, type[Table]] = {
    "coefficients": Coefficients,
    "data": Data,
    "hardware": Hardware,
}
_MAX_FILE_BYTES = 8 << 20
_TableT = TypeVar("_TableT", bound=Table)


class _TopLevel(Table):
    kind: str
    name: str | None = None
    sample_rate: Hertz | None = None
    design: dict[str, Any] | None = None
    coefficients: dict[str, Any] | None = None
    data: dict[str, Any] | None = None
    hardware: dict[str, Any] | None = None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
        if len(raw) > _MAX_FILE_BYTES:
            raise SpecError("is larger than 8 MB, too large for a spec", file=str(path))
        return tomllib.loads(_decode(raw).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise SpecError(f"cannot be read: {error.strerror}", file=str(path)) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "text needs quotes, and numbers a decimal point"
        raise SpecError(f"is not valid TOML: {error}; {hint}", file=str(path)) from None


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", errors="replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    # Keys and values are ASCII, so a legacy code page can only alter comments.
    return raw.decode("utf-8-sig", errors="replace")


def parse_spec(
    keys: Mapping[str, Any], design: type[DesignT], structures: tuple[str, ...], default_name: str
) -> Spec[DesignT]:
    """`design` and `structures` are those of the kind that `keys` names."""
    keys = plain(keys)
    _refuse_misplaced_keys(keys, {"": _TopLevel, "design": design, **SHARED_TABLES})
    top = parse_table(_TopLevel, keys)
    hardware = parse_table(Hardware, top.hardware, "hardware")
    if hardware.structure not in (choices := ("auto", *structures)):
        raise SpecError(
            f"there is no structure {hardware.structure!r} for this kind;"
            f" {nearest(hardware.structure, choices)}",
            "hardware.structure",
        )
    if hardware.clock and top.sample_rate and hardware.clock < top.sample_rate:
        raise SpecError("is below sample_rate; a core takes one sample a clock", "hardware.clock")
    return Spec(
        kind=top.kind.strip().lower(),
        name=top.name or default_name,
        sample_rate=top.sample_rate,
        design=parse_table(design, top.design, "design", top.sample_rate),
        coefficients=parse_table(Coefficients, top.coefficients, "coefficients"),
        data=parse_table(Data, top.data, "data"),
        hardware=hardware,
    )


def parse_table(
    table: type[_TableT],
    keys: Mapping[str, Any] | None,
    name: str = "",
    sample_rate: float | None = None,
) -> _TableT:
    try:
        return table.model_validate(keys or {}, context={"sample_rate": sample_rate})
    except ValidationError as failure:
        problems = failure.errors()
    path = [name, *map(str, problems[0]["loc"][:1])]
    cause = problems[0].get("ctx", {}).get("error")
    if isinstance(cause, SpecError):
        raise cause
    if isinstance(cause, UnknownKey):
        path.append(cause.key)
    raise SpecError(str(cause or _expectation(problems)), ".".join(filter(None, path)))


def _expectation(problems: list[Any]) -> str:
    first = problems[0]
    if first["type"] == "missing" and len(first["loc"]) == 1:
        return "missing; add this key"
    # A value of several possible types fails once for each of them.
    wanted = [
        problem["msg"].replace("Input should be ", "").replace("a valid ", "a ")
        for problem in problems
        if problem["loc"][:1] == first["loc"][:1] and problem["input"] is first["input"]
    ]
    text = " or ".join(dict.fromkeys(wanted))
    for jargon, word in (("a integer", "an integer"), ("tuple", "list"), ("dictionary", "table")):
        text = text.replace(jargon, word)
    return f"expected {text[0].lower()}{text[1:]}, got {first['input']!r:.60}"


def _refuse_misplaced_keys(keys: Mapping[str, Any], tables: dict[str, type[Table]]) -> None:
    for name, table in tables.items():
        given = keys.get(name) if name else keys
        for key in given if isinstance(given, Mapping) else ():
            homes = [home for home, other in tables.items() if key in other.model_fields]
            if homes and key not in table.model_fields:
                place = f"under [{homes[0]}]" if homes[0] else "to the top, before any table"
                raise SpecError(
                    f"is in the wrong table; move it {place}", f"{name}.{key}".strip(".")
                )


def plain(value: Any) -> Any:
    """numpy arrays and scalars as lists and numbers; a key set to None counts as absent."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
