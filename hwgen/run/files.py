"""Keeps a run from overwriting what it reads."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from hwgen.errors import FileError

if TYPE_CHECKING:
    from hwgen.core import Core


def spec_files(spec: Path, core: "Core") -> list[Path]:
    """The spec, and the coefficient file that it names."""
    source = core.compiled.source
    return [spec, source.path] if source else [spec]


def require_apart(target: Path, inputs: Iterable[Path]) -> None:
    for each in inputs:
        if target.exists() and each.exists() and target.samefile(each):
            what = "an input" if target == each else f"the input {each}"
            raise FileError(
                f"is {what}, and would be overwritten; choose another OUT", file=str(target)
            )
