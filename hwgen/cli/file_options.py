"""The flags that say how to read a coefficient file. Each stands for the spec key of its name."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])
_OPTIONS = (
    ("--format", "NAME", str, "A coefficient file's format, such as coe, csv or cmsis."),
    ("--layout", "NAME", str, "taps, integer_taps, float_taps, sos, negated_sos or ba."),
    ("--variable", "NAME", str, 'One of several: "h", "b,a", "row 2", "set 1/4".'),
    ("--decimal", "MARK", str, "point or comma."),
    ("--word-bits", "N", int, "The width of hexadecimal or binary words."),
    ("--post-shift", "N", int, "The postShift of CMSIS Q15 or Q31 biquads."),
    ("--frac-bits", "N", int, "The fractional bits of the coefficients."),
    ("--sample-rate", "HZ", str, "Such as 44100 or 44.1kHz."),
)


def file_options(command: _Command) -> _Command:
    for flag, metavar, sort, text in reversed(_OPTIONS):
        command = click.option(flag, metavar=metavar, type=sort, help=text)(command)
    return command


def given(flags: dict[str, object]) -> dict[str, object]:
    """The flags that were given, as keys for `load`."""
    keys = {key: value for key, value in flags.items() if value is not None}
    with suppress(KeyError, ValueError):
        keys["sample_rate"] = float(str(keys["sample_rate"]))
    return keys
