"""`hwgen run`."""

import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from hwgen.cli import terminal
from hwgen.run.options import Engine, InputScale, Options, OutputScale, WavFormat
from hwgen.run.result import File, RunResult

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _choice(
    flag: str, words: tuple[str, ...], help: str, default: str | None = None
) -> Callable[[_Command], _Command]:
    return click.option(
        flag, type=click.Choice(words, case_sensitive=False), help=help, default=default
    )


def file_options(command: _Command) -> _Command:
    """How IN is read and OUT is written. `stream` has them too, since errors offer them."""
    options = [
        click.option(
            "--column",
            "columns",
            metavar="N|TITLE",
            multiple=True,
            help="Filter only these; from 1.",
        ),
        _choice("--decimal", ("point", "comma"), "The decimal mark, where text leaves it open."),
        click.option(
            "--format", metavar="NAME", help="Of IN: hex, binary, or raw such as cu8, cs16, cf32."
        ),
        click.option("--word-bits", metavar="N", type=int, help="The width of the words of IN."),
        click.option("--signed/--unsigned", default=None, help="Whether those words have a sign."),
        _choice("--input-scale", get_args(InputScale), "What the numbers of IN are."),
        _choice("--output-scale", get_args(OutputScale), "What the numbers of OUT are."),
        _choice("--wav-format", get_args(WavFormat), "Of OUT, even if it loses bits."),
        click.option("--rate", metavar="HERTZ", type=float, help="The sample rate of IN."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command("run")
@click.argument("spec", type=Path)
@click.argument("source", metavar="IN", type=Path)
@click.argument("target", metavar="OUT", type=Path)
@_choice("--engine", get_args(Engine), "rtl simulates the Verilog.", default="model")
@click.option(
    "--tune", metavar="NAME=VALUE|FILE", multiple=True, help="A real value, or one a sample."
)
@click.option(
    "--save", metavar="NAME=FILE", multiple=True, help="A further output, as real values."
)
@file_options
@click.option("--centre", is_flag=True, help="Move a picture back by its kernel's centre.")
@terminal.json_option
def run_command(spec: Path, source: Path, target: Path, **options: Any) -> None:
    """Filter a WAV, CSV, NPY or PNG file, bit for bit as the hardware.

    IN may also be an ILA or oscilloscope export, hex or binary words, raw I/Q or SigMF.
    PCM is a fraction of the input's full scale, integers are codes, and reals are values. Each
    channel or column is filtered on its own; a complex core takes them in pairs, as I and Q.
    The ending of OUT sets its type.
    """
    with terminal.showing_progress(source.name):
        from hwgen.run.job import plan
        from hwgen.support.tools import SimulationError

        job = plan(spec, source, target, Options(**options))
        warn(job.warnings)
        try:
            result = job.run()
        except SimulationError as error:
            described = terminal.print_error(error)
            if terminal.wants_json():
                terminal.print_json(described)
            sys.exit(terminal.MISSED)
    warn(result["warnings"][len(job.warnings) :])
    if terminal.wants_json():
        terminal.print_json(result)
    else:
        terminal.print_rows(f"{result['name']}: {source} to {target}", _summary(result))
    is_good = result["spec_met"] and (not result["rtl"] or result["rtl"]["matched"])
    sys.exit(terminal.DONE if is_good else terminal.MISSED)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        click.echo(f"{click.style('warning', fg='yellow', bold=True)}: {text}", err=True)


def _summary(result: RunResult) -> Iterator[tuple[str, str]]:
    source, output, channels = result["input"], result["output"], result["channels"]
    if not result["spec_met"]:
        yield "spec", f"{terminal.verdict('NOT MET', False)}; `hwgen build` says by how much"
    for label, file in (("read", source), ("wrote", output)):
        size = f"{file['samples']:,} samples"
        if channels > 1:
            size += f" in each of {channels} channels"
        rate = f" at {file['sample_rate']:.9g} Hz" if file["type"] == "WAV" else ""
        yield label, f"{file['type']}, {file['numbers']}, {size}{rate}"
        yield from (("", text) for text in (file["rule"], *file["notes"]))
    yield from (("saved", f"{name} in {file}") for name, file in result["saved"].items())
    for name, tuning in result["tuning"].items():
        shown = tuning.get("file") or f"{tuning['value']:.9g} (code {tuning['code']})"
        yield "tuning", f"{name} = {shown}"
    yield "clipped", _clipping(source, output)
    yield from _error_rows(result)
    yield "engine", _engine(result)


def _clipping(source: File, output: File) -> str:
    wrapped = " (wrapped)" if output["overflow"] == "wrap" and output["clipped"] else ""
    text = f"{source['clipped']:,} at the input, {output['clipped']:,} at the output{wrapped}"
    if output["clipped_by_file"]:
        text += f", {output['clipped_by_file']:,} by {output['numbers']}"
    is_clean = not (source["clipped"] or output["clipped"] or output["clipped_by_file"])
    return text if is_clean else terminal.verdict(text, False)


def _error_rows(result: RunResult) -> Iterator[tuple[str, str]]:
    output = result["output"]
    clipping = ", overflow aside" if output["clipped"] else ""
    for label, key, against in (
        ("error", "realised", "the same coefficients in floating point"),
        ("", "ideal", "the unquantized design"),
    ):
        error = result["error"][key]
        if not error:
            continue
        is_part = error["samples"] < output["samples"] * result["channels"]
        part = f", over the first {error['samples']:,} samples" if is_part else ""
        yield label, f"against {against}{clipping}{part}:"
        if error["rms_dbfs"] is None:
            yield "", "  none"
            continue
        text = "  max {max_lsb:.4g} LSB ({max_dbfs:.1f} dBFS), rms {rms_lsb:.4g} LSB"
        text += " ({rms_dbfs:.1f} dBFS)"
        if error["snr_db"] is not None:
            text += ", SNR {snr_db:.1f} dB"
        yield "", text.format(**error)


def _engine(result: RunResult) -> str:
    rtl = result["rtl"]
    if not rtl:
        return "the model"
    if not rtl["first_mismatch"]:
        return f"the RTL, which {terminal.verdict('matches', True)} the model bit for bit"
    first = "sample {sample:,} of channel {channel} is {rtl} in the RTL and {model} in the model"
    return (
        f"the RTL, which {terminal.verdict('DIFFERS', False)} from the model in"
        f" {rtl['mismatches']:,} samples\n{first.format(**rtl['first_mismatch'])}"
    )
