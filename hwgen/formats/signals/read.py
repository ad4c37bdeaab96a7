"""Opens a signal file of any type, which is told by its content, or else by its ending."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hwgen.formats.arrays import NPY_MAGIC
from hwgen.formats.signals.columns import Columns, chosen_signal, named_columns
from hwgen.formats.signals.delimited import TextColumns
from hwgen.formats.signals.npy import open_npy
from hwgen.formats.signals.raw import open_raw, raw_type
from hwgen.formats.signals.riff import WAV_MAGICS
from hwgen.formats.signals.sigmf_file import is_sigmf, open_sigmf
from hwgen.formats.signals.signal import MAX_CHANNELS, Signal
from hwgen.formats.signals.wav import open_wav
from hwgen.formats.signals.words import MAX_WORD_BITS, RADIXES
from hwgen.formats.table import DecimalMark
from hwgen.formats.text import open_bytes
from hwgen.support.errors import FileError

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
_HEAD_BYTES = 512
_TEXT_FORMATS = (*RADIXES, "decimal")


def open_signal(
    path: Path,
    *,
    columns: Sequence[str] = (),
    decimal: DecimalMark | None = None,
    allows_complex: bool = False,
    format: str | None = None,
    word_bits: int | None = None,
    signed: bool | None = None,
) -> Signal:
    """`columns` are titles or numbers from 1. By default they are all but time and text.

    `format` is the radix of text, or the type of raw samples. Words are as wide as their digits
    or their probe, and signed, unless `word_bits` or `signed` says otherwise.
    """
    try:
        format = format and format.lower()
        if format and format not in _TEXT_FORMATS and not raw_type(format):
            raise FileError(
                f"--format {format}: expected one of {', '.join(_TEXT_FORMATS)}, or a raw type"
                " such as cu8, cs8, cs16, cf32, s16 or f32"
            )
        if word_bits is not None and not 1 <= word_bits <= MAX_WORD_BITS:
            raise FileError(f"--word-bits: expected 1 to {MAX_WORD_BITS}, got {word_bits}")
        signal = _open_binary(path, format)
        if signal is None:
            text = TextColumns(path, decimal, format, word_bits, signed)
            return _from_table(text.columns(), columns)
        if word_bits or signed is not None:
            raise FileError("is not text; leave out --word-bits, --signed and --unsigned")
        if signal.container == "NPY":
            return _from_array(signal, columns, allows_complex)
        return _from_channels(_within_limits(signal), columns)
    except FileError as error:
        raise error.in_file(path) from None


def _open_binary(path: Path, format: str | None) -> Signal | None:
    """Gives None for text."""
    if path.exists() and not path.is_file():
        raise FileError("is a folder, a pipe or a device; give a plain file")
    with open_bytes(path) as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise FileError("is empty; give a file with at least one sample")
    is_described = is_sigmf(path) and not (format and path.suffix == ".sigmf-data")
    if is_described or head.startswith((*WAV_MAGICS, NPY_MAGIC)):
        if format:
            raise FileError("states its own type; leave out --format")
        if is_described:
            return open_sigmf(path)
        return open_npy(path) if head.startswith(NPY_MAGIC) else open_wav(path)
    is_text = b"\n" in head and re.fullmatch(rb"[ -~\t\r\n]*", head)
    raw = raw_type(format or ("" if is_text else path.suffix))
    if raw:
        return open_raw(path, raw)
    for magic, what in _OTHER_TYPES.items():
        if head.startswith(magic):
            raise FileError(f"is {what}; export the signal as WAV, CSV or NPY")
    return None


def _from_channels(signal: Signal, wanted: Sequence[str]) -> Signal:
    if not wanted:
        return signal
    columns = named_columns(signal, wanted)
    taken = ", ".join(str(column + 1) for column in columns)
    return signal.only(columns).noting(f"took channel {taken} of {signal.channels}")


def _from_array(array: Signal, wanted: Sequence[str], allows_complex: bool) -> Signal:
    if array.is_complex and wanted:
        parts = replace(array, is_complex=False).noting("each real or imaginary part is a column")
        return _from_table(Columns(whole=parts, only=parts.only), wanted)
    if array.is_complex:
        if not allows_complex:
            raise FileError("holds complex numbers; save the two parts as two columns")
        wanted = [str(number + 1) for number in range(array.channels)]
    return _from_table(Columns(whole=array, only=array.only), wanted)


def _within_limits(signal: Signal) -> Signal:
    if not signal.frames or not signal.channels:
        raise FileError("holds no samples; give a file with at least one")
    if signal.channels > MAX_CHANNELS:
        raise FileError(
            f"has {signal.channels:,} columns, and the limit is {MAX_CHANNELS:,} channels;"
            " if each row is a channel, transpose it"
        )
    return signal


def _from_table(table: Columns, wanted: Sequence[str]) -> Signal:
    whole = _within_limits(table.whole)
    if not wanted and not whole.names and whole.channels > max(whole.frames, _FEW_CHANNELS):
        raise FileError(
            f"has {whole.frames} rows of {whole.channels} columns, but each column is a channel;"
            " transpose it, or name the columns with --column"
        )
    return chosen_signal(table, wanted)
