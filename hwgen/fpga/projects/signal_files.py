"""One channel of codes in a text, NPY or WAV file. What could be misread is refused."""

import codecs
import io
import re
import wave
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwgen.errors import HwgenError
from hwgen.fixed.arithmetic import Codes, checked_codes, quantize_signal
from hwgen.fixed.format import Format
from hwgen.storage import staged
from hwgen.verify.words import from_bytes, to_bytes

_CODE = re.compile(r"[+-]?[0-9]{1,50}")
_HEADING = re.compile(r"(?!(nan?|inf|infinity|null|none|true|false)$)[^\W\d]+( [^\W\d]+)*", re.I)
# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Signal(NamedTuple):
    codes: Codes
    rate: float | None = None


def read_signal(path: Path, format: Format) -> Signal:
    """Text and NPY hold the codes themselves. A WAV's full scale becomes that of `format`."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    try:
        if suffix == ".wav":
            signal = _from_wav(data, format)
        else:
            values = _from_npy(data) if suffix == ".npy" else _from_text(data)
            signal = Signal(checked_codes(values, format, "the file"))
    except ValueError as error:
        raise HwgenError(f"{path}: {error}") from None
    if not len(signal.codes):
        raise HwgenError(f"{path}: holds no samples; give a file with at least one")
    return signal


def require_writable(path: Path, format: Format, rate: float | None) -> None:
    """Refuses now what `write_signal` could not do after a long run."""
    suffix = path.suffix.lower()
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise HwgenError(f"{path}: expected a file in a folder that exists")
    if format.bits > {".wav": 32, ".npy": 64}.get(suffix, format.bits):
        raise HwgenError(f"{path}: cannot hold codes of {format.bits} bits; write a .csv file")
    if suffix == ".wav" and not (rate and rate % 1 == 0 and rate < 2**30):
        raise HwgenError(f"{path}: needs a WAV input or a sample_rate in whole hertz; write .csv")


def write_signal(path: Path, signal: Signal, format: Format) -> None:
    suffix = path.suffix.lower()
    with staged(path) as draft, draft.open("wb") as file:
        if suffix == ".npy":
            np.save(file, signal.codes.astype(np.int64), allow_pickle=False)
        elif suffix == ".wav":
            assert signal.rate
            size = max(2, format.padded_bits // 8)
            with wave.open(file, "wb") as sound:
                sound.setparams((1, size, int(signal.rate), len(signal.codes), "NONE", ""))
                sound.writeframes(to_bytes(signal.codes << 8 * size - format.bits, size).tobytes())
        else:
            file.write("".join(f"{code}\n" for code in signal.codes.tolist()).encode())


def _from_text(data: bytes) -> list[int]:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    lines = re.split(r"\r\n|\r|\n", data.decode(encoding, errors="replace").rstrip())
    codes: list[int] = []
    has_heading = False
    for number, line in enumerate(lines, 1):
        cell = re.sub(r'^"(.*)"$', r"\1", line.strip()).strip()
        if _CODE.fullmatch(cell):
            codes.append(int(cell))
        elif cell.startswith("#") and not re.match(r"#[A-Z/0]+[!?]|#N/A|#+$", cell):
            continue  # a comment, unless it is how a spreadsheet shows a broken cell
        elif not codes and not has_heading and _HEADING.fullmatch(cell):
            has_heading = True
        elif codes or cell:
            raise ValueError(
                f"line {number}: expected one integer code, got {line[:40]!r}; write one column"
                " of plain digits with no gaps, and start any other line with '# '"
            )
    return codes


def _from_npy(data: bytes) -> Codes:
    file = io.BytesIO(data)
    try:
        values: Codes = np.lib.format.read_array(file, allow_pickle=False)
    except Exception as error:  # a damaged header raises errors of many types
        raise ValueError(f"is no plain NPY array ({error}); save integers with np.save") from None
    if values.dtype.kind not in "iu" or values.ndim != 1 or file.read(1):
        raise ValueError(
            "expected a single one-dimensional array of integer codes, got one of"
            f" {values.dtype} with the shape {values.shape}, or more after it"
        )
    return values


def _from_wav(data: bytes, format: Format) -> Signal:
    try:
        with wave.open(io.BytesIO(data)) as sound:
            channels, size, rate, count = sound.getparams()[:4]
            frames = sound.readframes(count)
    except (wave.Error, EOFError, RuntimeError) as error:
        cause = str(error) or "it ends early"
        raise ValueError(f"is no plain PCM WAV file ({cause}); export it as 16-bit PCM") from None
    if channels != 1 or size > 4:
        raise ValueError(f"has {channels} channels of {8 * size} bits; export one, of up to 32")
    if len(frames) != count * size:
        raise ValueError(f"ends before the {count} samples that it declares; export it again")
    rows = np.frombuffer(frames, np.uint8).reshape(-1, size)
    samples = from_bytes(rows ^ np.uint8(0x80) if size == 1 else rows)  # only 8-bit WAV is unsigned
    unit_range = Format(bits=format.bits, frac_bits=format.bits - 1)
    return Signal(quantize_signal(samples / 2 ** (8 * size - 1), unit_range)[0], rate)
