"""The AD9361 transceiver's .ftr files, which hold a transmit and a receive filter."""

import re
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.reading import Options, Reading, question
from hwgen.support.errors import FileError

_PATH = re.compile(r"^ ?(TX|RX) \d GAIN ([-+]?\d{1,2}) (?:INT|DEC) ([124]) ?$", re.I | re.M)
_CLOCKS = re.compile(r"R(TX|RX)(?: \d{1,12}){4} (\d{1,12}) (\d{1,12})")
_BANDWIDTH = re.compile(r"BW[TR]X \d{1,12}")
_TAPS = re.compile(r"([-+]?\d{1,6})(?: ?[,; ] ?([-+]?\d{1,6}))?,?")


def looks_like_ftr(text: str) -> bool:
    return bool(_PATH.search(text))


def read_ftr(text: str, options: Options) -> Reading:
    paths: dict[str, tuple[str, int]] = {}
    rates: dict[str, float] = {}
    rows, others = [], []
    for line_number, original in enumerate(text.split("\n"), 1):
        line = original.partition("#")[0].strip().upper()
        if match := _PATH.fullmatch(line):
            paths[match[1]] = match[2], int(match[3])
        elif match := _CLOCKS.fullmatch(line):
            # The last clock is the data's. The receive filter's input is one before it.
            rates[match[1]] = float(match[3 if match[1] == "TX" else 2])
            others.append(f"the other clocks of R{match[1]}")
        elif _BANDWIDTH.fullmatch(line):
            others.append(line)
        elif match := _TAPS.fullmatch(line):
            rows.append([int(cell) for cell in match.groups() if cell])
        elif line:
            raise FileError(f"line {line_number} is no line of an .ftr file; export the file again")
    if not paths or len({len(row) for row in rows}) != 1:
        raise FileError("needs a TX or RX line, and as many taps for both; export it again")
    path = (options.variable or "").upper() or (next(iter(paths)) if len(paths) == 1 else "")
    if path not in paths:
        raise question("holds the filters of a transceiver", "variable", *paths)
    gain_db, factor = paths[path]
    taps = layout.as_taps([row[0 if path == "TX" else -1] for row in rows], options)
    key = "design.interpolate" if path == "TX" else "design.decimate"
    reading = replace(
        taps, sample_rate=rates.get(path), settings={key: factor} if factor > 1 else {}
    )
    rival = [f"the {name} filter" for name in paths if name != path]
    return reading.after(f"from {path}").leaving(*rival, f"GAIN = {gain_db} dB", *others)
