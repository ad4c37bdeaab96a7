"""Opens a signal file of any type, which is told by its content."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from hwgen.errors import FileError
from hwgen.formats.arrays import NPY_MAGIC
from hwgen.formats.signals.columns import named_columns, signal_columns, survey, with_axes_noted
from hwgen.formats.signals.delimited import TextColumns
from hwgen.formats.signals.npy import open_npy
from hwgen.formats.signals.riff import WAV_MAGICS
from hwgen.formats.signals.signal import MAX_CHANNELS, Signal
from hwgen.formats.signals.wav import open_wav
from hwgen.formats.table import DecimalMark
from hwgen.formats.text import open_bytes

_OTHER_TYPES = {
    b"fLaC": "a FLAC file",
    b"OggS": "an Ogg file",
    b"ID3": "an MP3 file",
    b"FORM\0": "an AIFF file",
    b"PK\3\4": "a ZIP, NPZ or XLSX file",
    b"\x1f\x8b": "a gzip file",
    b"MATLAB ": "a MAT file",
    b"\x89PNG": "a PNG image",
}
_FEW_CHANNELS = 8


def open_signal(
    path: Path,
    *,
    columns: Sequence[str] = (),
    decimal: DecimalMark | None = None,
    allows_complex: bool = False,
) -> Signal:
    """`columns` are titles or numbers from 1. By default they are all but a time axis."""
    try:
        if path.exists() and not path.is_file():
            raise FileError("is a folder, a pipe or a device; give a plain file")
        with open_bytes(path) as file:
            head = file.read(8)
        for magic, what in _OTHER_TYPES.items():
            if head.startswith(magic):
                raise FileError(f"is {what}; export the signal as WAV, CSV or NPY")
        if not head:
            raise FileError("is empty; give a file with at least one sample")
        if head.startswith(WAV_MAGICS):
            sound = _within_limits(open_wav(path))
            return sound.only(named_columns(sound, columns)) if columns else sound
        if head.startswith(NPY_MAGIC):
            array = open_npy(path)
            if array.is_complex and not allows_complex:
                raise FileError("holds complex numbers; save the two parts as two columns")
            if array.is_complex:
                if columns:
                    raise FileError("holds complex numbers; leave out --column, and save fewer")
                columns = [str(number + 1) for number in range(array.channels)]
            return _from_table(array, array.only, columns)
        text = TextColumns(path, decimal)
        return _from_table(text.signal(), text.signal, columns)
    except FileError as error:
        raise error.in_file(path) from None


def _within_limits(signal: Signal) -> Signal:
    if not signal.frames or not signal.channels:
        raise FileError("holds no samples; give a file with at least one")
    if signal.channels > MAX_CHANNELS:
        raise FileError(
            f"has {signal.channels:,} columns, and the limit is {MAX_CHANNELS:,} channels;"
            " if each row is a channel, transpose it"
        )
    return signal


def _from_table(
    whole: Signal, only: Callable[[Sequence[int]], Signal], wanted: Sequence[str]
) -> Signal:
    _within_limits(whole)
    if not wanted and not whole.names and whole.channels > max(whole.frames, _FEW_CHANNELS):
        raise FileError(
            f"has {whole.frames} rows of {whole.channels} columns, but each column is a channel;"
            " transpose it, or name the columns with --column"
        )
    if whole.channels == 1 and whole.is_integer:
        return only(named_columns(whole, wanted) or [0])
    seen = survey(whole)
    columns = named_columns(whole, wanted) or signal_columns(whole, seen)
    chosen = with_axes_noted(only(columns), whole, seen, columns)
    if not chosen.is_integer and seen.is_whole[columns].all():
        return replace(chosen, whole_peak=float(seen.peak[columns].max()))
    return chosen
