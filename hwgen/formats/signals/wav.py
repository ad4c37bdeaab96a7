"""WAV files. PCM passes through libsndfile as int32, which it only shifts and never scales."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hwgen.formats.signals import riff
from hwgen.formats.signals.signal import Block, Signal, WavCoding
from hwgen.formats.text import open_bytes
from hwgen.support.errors import FileError, ToolError

_SUBTYPES = {
    WavCoding(False, 8): "PCM_U8",
    WavCoding(False, 16): "PCM_16",
    WavCoding(False, 24): "PCM_24",
    WavCoding(False, 32): "PCM_32",
    WavCoding(True, 32): "FLOAT",
    WavCoding(True, 64): "DOUBLE",
}
_COMPANDED = ("ULAW", "ALAW")
_CODINGS = {subtype: coding for coding, subtype in _SUBTYPES.items()}
_CODINGS |= dict.fromkeys(_COMPANDED, WavCoding(False, 16))
# RIFF counts bytes in 32 bits, header included.
MAX_RIFF_DATA_BYTES = (1 << 32) - (1 << 16)


@contextmanager
def sound_file(
    source: "Path | BinaryIO | _Tail", failure: str, *arguments: Any, **keys: Any
) -> Iterator[Any]:
    """Open a file with libsndfile. `failure` is the message if that fails, with {} for why."""
    try:
        import soundfile
    except (ImportError, OSError) as error:
        raise ToolError(
            f"WAV files need soundfile ({error}); run `pip install soundfile`"
        ) from None
    try:
        file = str(source) if isinstance(source, Path) else source
        with soundfile.SoundFile(file, *arguments, **keys) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise FileError(failure.format(error.error_string.rstrip("."))) from None


class _Tail:
    """A file from some byte on, since libsndfile believes the length in a header."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file, self._start, self.read = file, start, file.read
        file.seek(start)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._file.seek(offset + self._start if whence == os.SEEK_SET else offset, whence)
        return self.tell()

    def tell(self) -> int:
        return self._file.tell() - self._start


def open_wav(path: Path) -> Signal:
    failure = "is a damaged or unusual WAV file ({}); export it as PCM or float"
    with open_bytes(path) as file:
        layout = riff.read_layout(file)
    with sound_file(path, failure) as sound:
        subtype, channels, frames = sound.subtype, sound.channels, sound.frames
        rate = float(sound.samplerate)
    if subtype not in _CODINGS:
        raise FileError(f"is compressed ({subtype}); export it as PCM or float")
    coding = _CODINGS[subtype]
    if layout.stray_bytes and not layout.data_bytes:
        raise FileError("declares no samples, so it was never closed; repair or export it again")
    if layout.frame_bytes != channels * (1 if subtype in _COMPANDED else coding.bits // 8):
        raise FileError(failure.format("its sample size and its frame size disagree"))
    if layout.data_bytes % layout.frame_bytes:
        raise FileError("is truncated in the middle of a sample; copy or export it again")
    if not layout.is_length_known:
        frames = layout.data_bytes // layout.frame_bytes
    if frames != layout.data_bytes // layout.frame_bytes:
        raise FileError(failure.format("its lengths disagree"))

    @contextmanager
    def samples() -> Iterator[Any]:
        if layout.is_length_known:
            with sound_file(path, failure) as sound:
                yield sound
            return
        endian = "BIG" if layout.is_big_endian else "LITTLE"
        with open_bytes(path) as file:
            tail = _Tail(file, layout.starts[b"data"])
            with sound_file(tail, failure, "r", 1, channels, subtype, endian, "RAW") as sound:
                yield sound

    def read(count: int) -> Iterator[Block]:
        kind = "float64" if coding.is_float else "int32"
        try:
            with samples() as sound:
                while len(block := sound.read(count, kind, always_2d=True)):
                    yield block if coding.is_float else block.astype(np.int64) >> 32 - coding.bits
        except FileError as error:
            raise error.in_file(path) from None

    warnings = []
    if not layout.is_length_known:
        warnings.append(f"{path} does not declare its length, so it may be truncated")
    if layout.stray_bytes >= 8:
        warnings.append(f"{path} has {layout.stray_bytes:,} bytes after its declared end, not read")
    return Signal(
        path=path,
        container="WAV",
        frames=frames,
        channels=channels,
        is_integer=not coding.is_float,
        read=read,
        coding=coding,
        speakers=layout.speakers,
        rate=rate,
        notes=(f"{subtype} expanded to 16 bits",) if subtype in _COMPANDED else (),
        warnings=tuple(warnings),
    )


@contextmanager
def wav_writer(
    path: Path, *, coding: WavCoding, channels: int, rate: int, frames: int, speakers: int | None
) -> Iterator[Callable[[Block], None]]:
    """`frames` only chooses between RIFF and RF64. PCM samples are integers of `coding.bits`."""
    is_long = frames * channels * coding.bits // 8 > MAX_RIFF_DATA_BYTES
    form = "RF64" if is_long else "WAV" if speakers is None else "WAVEX"
    failure, written = "cannot be written ({}); check the free space", 0
    # libsndfile would not say why a file cannot be made.
    path.touch()
    with sound_file(path, failure, "w", rate, channels, _SUBTYPES[coding], format=form) as sound:

        def write(block: Block) -> None:
            nonlocal written
            written += len(block)
            if not coding.is_float:
                block = (block.astype(np.int64) << 32 - coding.bits).astype(np.int32)
            try:
                sound.write(block)
            except AssertionError:  # how soundfile reports a short write
                raise FileError(failure.format("a write fell short")) from None

        yield write
    with path.open("r+b") as file:
        layout = riff.read_layout(file)
        # libsndfile counts the byte that pads an odd length, in RF64.
        if not 0 <= layout.data_bytes - written * layout.frame_bytes <= 1:
            raise FileError(failure.format("it has the wrong length"))
        riff.finish_header(file, layout, speakers)
