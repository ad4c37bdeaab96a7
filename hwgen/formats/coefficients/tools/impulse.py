"""Impulse responses: the text that REW exports, and WAV files."""

import io
import re
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.plain_text import read_table
from hwgen.formats.coefficients.reading import Options, Reading, question, refuse_too_many
from hwgen.formats.signals import riff
from hwgen.formats.signals.wav import sound_file
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_MARK = re.compile(r"^\W{0,3}Impulse Response data saved by REW|// ?Peak index\b", re.M)
_FIELD = re.compile(
    r"(\S{1,40}) ?// ?(peak value|peak index|response length|sample interval|start time"
    r"|data offset)\b.*",
    re.I,
)


def looks_like_rew_impulse(text: str) -> bool:
    return bool(_MARK.search(text))


def read_rew_impulse(text: str, options: Options) -> Reading:
    fields: dict[str, float] = {}
    lines = []
    for line in map(str.strip, text.split("\n")):
        match = _FIELD.fullmatch(line)
        value = number(match[1].replace(",", ".")) if match else None
        if match and value is not None and abs(value) < 1e100:
            fields[match[2].lower()] = value
        lines.append("" if value is not None or line.startswith("*") else line)
    table, rows = read_table(lines, options)
    taps = [float(value) for value in layout.flat(layout.checked(rows))]
    if (length := fields.pop("response length", None)) != len(taps) or table.titles:
        raise FileError(
            f"holds {len(taps)} samples, but its `Response length` is"
            f" {'missing' if length is None else f'{length:g}'}; export it from REW again"
        )
    interval = fields.pop("sample interval", 0)
    rate = float(f"{1 / interval:.7g}") if 1e-15 < interval < 1 else None
    reading = layout.read_array([list(taps)], replace(options, layout=options.layout or "taps"))
    if re.search(r"IR is normali[sz]ed", text):
        reading = reading.noting("REW normalised this response to a largest tap of 1")
    left = [f"{name} = {value:.8g}" for name, value in fields.items()]
    return replace(reading, sample_rate=rate).leaving(*left)


def read_wav(raw: bytes, options: Options) -> Reading:
    riff.read_layout(io.BytesIO(raw))  # It refuses a cut file, which libsndfile would read.
    failure = "is a damaged or unusual WAV file; export it as PCM or float"
    with sound_file(io.BytesIO(raw), failure) as sound:
        refuse_too_many(sound.frames * sound.channels)
        rows = sound.read(sound.frames, always_2d=True).tolist()
        rate, coding = float(sound.samplerate), sound.subtype
    channels = len(layout.checked(rows)[0])
    if not layout.names_a_part(options.variable) and (channels > 1 or options.variable):
        answers = [f"column {index + 1}" for index in range(min(channels, 8))]
        raise question("has an impulse response in each channel", "variable", *answers)
    reading = layout.read_array(rows, replace(options, layout=options.layout or "taps"))
    return replace(reading, sample_rate=rate).after(f"{coding} samples with a full scale of 1")
