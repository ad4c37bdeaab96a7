"""Writes a signal file, whose type is told by its extension."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hwgen.formats.signals.delimited import text_writer
from hwgen.formats.signals.npy import npy_writer
from hwgen.formats.signals.signal import Block, WavCoding
from hwgen.formats.signals.wav import wav_writer
from hwgen.support.errors import FileError
from hwgen.support.storage import staged

Write = Callable[[Block], None]
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}


@dataclass(frozen=True, kw_only=True)
class Target:
    path: Path
    channels: int
    frames: int
    """As many as are expected. The file holds those that are written."""
    is_integer: bool
    coding: WavCoding | None = None
    rate: float | None = None
    speakers: int | None = None
    names: tuple[str, ...] = ()
    is_flat: bool = True
    is_complex: bool = False
    """An NPY file then holds one number for each pair of channels."""


def container_of(path: Path) -> Literal["WAV", "NPY", "text"]:
    """Refuses now a path that could not be written after a long run."""
    suffix = path.suffix.lower()
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise FileError("expected a file in a folder that exists", file=str(path))
    if suffix not in (".wav", ".npy", *_SEPARATORS):
        endings = ", ".join(_SEPARATORS)
        raise FileError(f"expected the ending .wav, .npy or one of {endings}", file=str(path))
    return "WAV" if suffix == ".wav" else "NPY" if suffix == ".npy" else "text"


@contextmanager
def writing(target: Target) -> Iterator[Write]:
    """The file appears only if the block ends well."""
    try:
        with staged(target.path) as draft, _writer(draft, target) as write:
            yield write
    except FileError as error:
        raise error.in_file(target.path) from None
    except OSError as error:
        if error.filename is None or str(error.filename).endswith(".part"):
            error.filename = str(target.path)
        raise


def _writer(draft: Path, target: Target) -> AbstractContextManager[Write]:
    container = container_of(target.path)
    if container == "text":
        separator = _SEPARATORS[target.path.suffix.lower()]
        return text_writer(draft, names=target.names, separator=separator)
    if container == "NPY":
        return npy_writer(
            draft,
            channels=target.channels,
            is_flat=target.is_flat,
            is_integer=target.is_integer,
            is_complex=target.is_complex,
        )
    assert target.coding
    assert target.rate
    return wav_writer(
        draft,
        coding=target.coding,
        channels=target.channels,
        rate=int(target.rate),
        frames=target.frames,
        speakers=target.speakers,
    )
