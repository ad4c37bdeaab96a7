"""Tuning values, given as real numbers: one for the whole run, or a file with one a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hwgen.fixed.arithmetic import Codes, quantize_signal
from hwgen.fixed.format import Format
from hwgen.formats.signals.read import open_signal
from hwgen.formats.signals.signal import Block, Signal
from hwgen.formats.table import number
from hwgen.run.options import Options
from hwgen.support.errors import FileError, HwgenError

if TYPE_CHECKING:
    from hwgen.core import Core


@dataclass(frozen=True, kw_only=True)
class Port:
    """value = offset + scale * code"""

    word: Format
    offset: float
    scale: float
    whole: range | None = None
    """The only values that mean something, if the port counts."""

    def value(self, code: int) -> float:
        return self.offset + self.scale * code

    @property
    def span(self) -> str:
        if self.whole:
            return f"{self.whole[0]} to {self.whole[-1]}, in whole numbers"
        ends = self.value(self.word.min_code), self.value(self.word.max_code)
        return f"{min(ends):.9g} to {max(ends):.9g}"

    def quantized(self, values: Block) -> tuple[Codes, Block]:
        """The nearest codes, and which values are in range. The top code covers a whole step."""
        with np.errstate(over="ignore"):
            steps = (values - self.offset) / self.scale
        fits = (steps >= self.word.min_code - 0.5) & (steps < self.word.max_code + 1)
        if self.whole:
            fits = np.isin(values, self.whole)
        return quantize_signal(np.where(fits, steps, 0), self.word)[0], fits


def tuning_ports(core: "Core") -> dict[str, Port]:
    factors = core.graph.rate.factors
    return {
        name: Port(
            word=Format(bits=entry["bits"], frac_bits=0, signed=entry["signed"]),
            offset=entry["offset"],
            scale=entry["scale"],
            whole=factors.codes if factors and factors.port == name else None,
        )
        for name, entry in core.report["tuning"].items()
    }


@dataclass(frozen=True)
class Tuning:
    name: str
    port: Port
    source: int | Signal
    """A code, or a file of values."""

    @property
    def described(self) -> dict[str, str | float]:
        if isinstance(self.source, Signal):
            return {"file": str(self.source.path)}
        return {"value": self.port.value(self.source), "code": self.source}

    def blocks(self, frames: int) -> Iterator[Codes]:
        """With one column for all the channels, or one for each."""
        file = self.source
        if not isinstance(file, Signal):
            yield from repeat(np.full((frames, 1), file))
            return
        unit = 2.0 ** (file.coding.bits - 1) if file.coding and file.is_integer else 1.0
        for count, block in enumerate(file.blocks(frames)):
            values = block.astype(float) / unit
            codes, fits = self.port.quantized(values)
            problem = f"is outside the range of {self.name}, {self.port.span}"
            file.require(fits, values, count * frames, f"{problem}; give real values, not codes")
            yield codes


def read_tunings(core: "Core", signal: Signal, options: Options) -> list[Tuning]:
    ports, given = tuning_ports(core), {}
    for option in options.tune:
        name, _, text = (part.strip() for part in option.partition("="))
        if name not in ports:
            known = f"only {', '.join(ports)}" if ports else "none; leave out --tune"
            raise HwgenError(f"--tune {option}: of tuning values, {core.name} has {known}")
        if name in given or not text:
            raise HwgenError(f"--tune {name}: expected it once, as {name}=VALUE or {name}=FILE")
        given[name] = text
    for name, port in ports.items():
        if name not in given:
            raise HwgenError(
                f"{core.name} needs the tuning value {name}, from {port.span};"
                f" add --tune {name}=VALUE or --tune {name}=FILE"
            )
    sources = {name: _source(name, given[name], ports[name], signal, options) for name in ports}
    for name in core.graph.pacing_ports:
        file = sources[name]
        if isinstance(file, Signal) and file.channels > 1:
            raise file.error(
                f"has {file.channels} columns, and {name} sets the output's length; give one"
            )
    return [Tuning(name, ports[name], source) for name, source in sources.items()]


def first_columns(tunings: list[Tuning], signal: Signal) -> Iterator[dict[str, Codes]]:
    """The codes for the first channel, a block at a time."""
    sources = {each.name: each.blocks(signal.block_frames) for each in tunings}
    for start in range(0, signal.frames, signal.block_frames):
        yield {name: next(each)[: signal.frames - start, 0] for name, each in sources.items()}


def _source(name: str, text: str, port: Port, signal: Signal, options: Options) -> int | Signal:
    if number(text) is not None:
        codes, fits = port.quantized(np.array([float(text.lower().replace("d", "e"))]))
        if not fits[0]:
            raise HwgenError(f"--tune {name}: expected a real value from {port.span}, got {text}")
        return int(codes[0])
    if not Path(text).exists():
        raise HwgenError(f"--tune {name}: {text!r} is neither a number, such as 0.25, nor a file")
    try:
        file = open_signal(Path(text), decimal=options.decimal)
    except FileError as error:
        if "--column" not in error.message and "--format" not in error.message:
            raise
        # Those flags are for IN only.
        cause = error.message.partition(";")[0]
        raise FileError(
            f"{cause}; keep only the values of {name}, as plain decimals", file=text
        ) from None
    if file.frames < signal.frames:
        raise file.error(
            f"is too short: {file.frames:,} values of {name} for the {signal.frames:,} samples of"
            f" {signal.path}; give one for each sample"
        )
    if file.channels not in (1, signal.channels):
        raise file.error(
            f"has {file.channels} columns; give one, or one for each channel of {signal.path}"
        )
    return file


def tuning_warnings(core: "Core", tunings: list[Tuning], signal: Signal) -> Iterator[str]:
    files = [each.source for each in tunings if isinstance(each.source, Signal)]
    if files and core.report["guarantees"]["held_settings"]:
        yield f"the error bound of {core.name} covers held tuning only, and this run retunes it"
    for file in files:
        yield from file.warnings
        if file.frames > signal.frames:
            yield f"{file.path} has {file.frames:,} values; the first {signal.frames:,} are used"
