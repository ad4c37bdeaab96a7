"""The choices of a run. This module imports nothing heavy, since `--help` reads it."""

from dataclasses import dataclass
from typing import Literal

Engine = Literal["model", "rtl"]
InputScale = Literal["codes", "values", "full-scale"]
OutputScale = Literal["codes", "values", "full-scale", "fit"]
WavFormat = Literal["pcm8", "pcm16", "pcm24", "pcm32", "float32", "float64"]


@dataclass(frozen=True, kw_only=True)
class Options:
    engine: Engine = "model"
    tune: tuple[str, ...] = ()
    """Each is NAME=VALUE or NAME=FILE."""
    save: tuple[str, ...] = ()
    """Each is NAME=FILE."""
    columns: tuple[str, ...] = ()
    decimal: Literal["point", "comma"] | None = None
    input_scale: InputScale | None = None
    output_scale: OutputScale | None = None
    wav_format: WavFormat | None = None
    rate: float | None = None
    """That of the input, in hertz."""
    centre: bool = False
    format: str | None = None
    """The radix of text, or the type of raw samples."""
    word_bits: int | None = None
    signed: bool | None = None
    """Whether words are two's complement. By default those with a radix are."""
