"""The files that a run reads, which it must not overwrite."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from hwgen.formats.signals.read import open_signal
from hwgen.formats.signals.signal import Signal
from hwgen.run.options import Options
from hwgen.support.errors import FileError

if TYPE_CHECKING:
    from hwgen.core import Core


def open_input(source: Path, options: Options) -> Signal:
    return open_signal(
        source,
        columns=options.columns,
        decimal=options.decimal,
        allows_complex=True,
        format=options.format,
        word_bits=options.word_bits,
        signed=options.signed,
    )


def signal_files(signal: Signal) -> list[Path]:
    return [signal.path, signal.data_path] if signal.data_path else [signal.path]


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
