"""The keys of whatever is given as a spec: a dictionary, a TOML file or a coefficient file."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hwgen.compiler.from_file import Keys, Source, resolve
from hwgen.formats.coefficients.detect import detect
from hwgen.formats.coefficients.reading import MAX_BYTES
from hwgen.formats.text import decode, read_bytes
from hwgen.spec.read import SHARED_TABLES, read_toml
from hwgen.support.errors import SpecError

SpecLike = str | os.PathLike[str] | Mapping[str, object]

_LARGEST_MISNAMED_FILE = 1 << 16
_SPEC_LINE = re.compile(
    r"^[ \t]{0,80}(?:\[ ?design ?\]|\"?kind\"?[ \t]{0,80}=|design(?:\.\w{1,40} ?=| ?= ?\{))", re.M
)


@dataclass(frozen=True)
class OpenSpec:
    keys: Keys
    """With the coefficients of any file written out."""
    default_name: str
    source: Source | None


def with_keys(spec: Mapping[str, object], keys: Mapping[str, object]) -> Keys:
    """A copy with `keys`, which are given without their tables, each in its own."""
    homes = {key: name for name, table in SHARED_TABLES.items() for key in table.model_fields}
    merged = dict(spec)
    for key, value in keys.items():
        if key in ("kind", "name", "sample_rate"):
            merged[key] = value
        elif isinstance(table := merged.get(home := homes.get(key, "design"), {}), Mapping):
            merged[home] = {**table, key: value}
    return merged


@contextmanager
def open_spec(
    spec: SpecLike, keys: Mapping[str, object] | None = None, *, exactly: bool = True
) -> Iterator[OpenSpec]:
    """A `SpecError` in the block gets the name of the file that is at fault."""
    path = None if isinstance(spec, Mapping) else Path(spec)
    source = None
    try:
        is_coefficients = path is not None and not _is_spec(path)
        if isinstance(spec, Mapping):
            given = spec
        else:
            given = (
                {"design": {"file": Path(spec).name}} if is_coefficients else read_toml(Path(spec))
            )
        folder = path.parent if path else Path()
        found, source = resolve(
            with_keys(given, keys or {}), folder, is_whole_spec=is_coefficients, exactly=exactly
        )
        yield OpenSpec(found, _default_name(path, found, source), source)
    except SpecError as error:
        blamed = source.blamed(error) if source else error
        raise (blamed.in_file(path) if path and not blamed.file else blamed) from None


def _is_spec(path: Path) -> bool:
    """A .toml file is one unless it has the marks of another format, so that a spec with a
    mistake gets a message about specs."""
    if not os.path.isfile(path):
        return True  # A pipe can be read only once.
    is_toml = path.suffix.lower() == ".toml"
    if is_toml and path.stat().st_size > _LARGEST_MISNAMED_FILE:
        return True
    raw = read_bytes(path, MAX_BYTES)
    if _SPEC_LINE.search(decode(raw)):
        return True
    return is_toml and detect(raw) in ("text", "pasted", "minidsp", "json")


def _default_name(path: Path | None, keys: Keys, source: Source | None) -> str:
    if path is None:
        return str(keys.get("kind")).strip().lower()
    is_exported_header = (
        source and path.stem == f"{source.reading.settings.get('name')}_coefficients"
    )
    return path.stem.removesuffix("_coefficients") if is_exported_header else path.stem
