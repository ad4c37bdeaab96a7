"""`hwgen stream`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import click

from hwgen.cli import terminal
from hwgen.cli.run import file_options, warn
from hwgen.run.options import Options
from hwgen.support.errors import HwgenError

if TYPE_CHECKING:
    from hwgen.core import Core
    from hwgen.fixed.arithmetic import Codes

_MAX_TIMEOUT = 3600


@click.command("stream")
@click.argument("spec", type=Path)
@click.argument("source", metavar="IN", type=Path)
@click.argument("target", metavar="[OUT]", type=Path, required=False)
@click.option("--port", metavar="PORT", required=True, help="Such as /dev/ttyUSB1 or COM4.")
@click.option("--tune", metavar="NAME=CODE", multiple=True, help="A constant tuning value.")
@click.option(
    "--timeout", metavar="SECONDS", default=2.0, show_default=True, help="For each reply."
)
@file_options
@terminal.json_option
def stream_command(
    spec: Path,
    source: Path,
    target: Path | None,
    port: str,
    tune: tuple[str, ...],
    timeout: float,
    **choices: Any,
) -> None:
    """Filter a file on a board, and compare with the model.

    The board holds the bitstream of `hwgen fpga SPEC --project uart`. IN and OUT are as for
    `hwgen run`, with no more channels than the core.
    """
    if not 0 < timeout <= _MAX_TIMEOUT:
        raise HwgenError(f"--timeout: expected above 0 and up to {_MAX_TIMEOUT} s, got {timeout}")
    with terminal.showing_progress(source.name):
        import numpy as np

        from hwgen.core import load
        from hwgen.formats.signals.write import writing
        from hwgen.fpga.projects import host
        from hwgen.model.channels import in_turn
        from hwgen.run.files import open_input, require_apart, signal_files, spec_files
        from hwgen.run.input_scale import Input
        from hwgen.run.output_scale import Output
        from hwgen.run.rates import channel_warnings, rate_notes, rate_ratio, rate_warnings

        core, options = load(spec), Options(**choices)
        opened = open_input(source, options)
        if target:
            require_apart(target, [*signal_files(opened), *spec_files(spec, core)])
        reader = Input(opened, core.inlet, options.input_scale)
        signal = reader.as_read
        if signal.channels > core.channels:
            raise signal.error(
                f"has {signal.channels} channels, and the core has {core.channels};"
                " choose fewer with --column, or raise hardware.channels"
            )
        x = in_turn(np.concatenate(list(reader.blocks())), core.channels)
        tuning = _tuning(core, tune, len(x))
        ratio = rate_ratio(core, [tuning])
        output = Output(target, core, reader, options, ratio) if target else None
        warn([*signal.warnings, *rate_warnings(core, signal, options), *reader.warnings])
        warn(channel_warnings(core, signal))
        warn([f"{source}: {reader.clipped:,} samples are clipped"] if reader.clipped else [])
        warn([*output.notes, *output.warnings] if output else [])
        with host.opened(port, timeout) as link:
            y = host.Board(link, core, timeout).filter(x, tuning)
        read = f"{signal.container}, {signal.numbers}, {signal.frames:,} samples"
        how = [read, reader.rule, *signal.notes, *rate_notes(signal)]
        result = _compared(core, y, core.word_stream()(x, **tuning), how)
        if output and result["matched"]:
            with writing(output.target) as write:
                write(output.converted(y.reshape(-1, core.channels)[:, : signal.channels]))
            result["wrote"] = str(target)
    if terminal.wants_json():
        terminal.print_json(result)
    else:
        terminal.print_rows(f"{core.name}: {source} through {port}", _summary(result, target))
    sys.exit(terminal.DONE if result["matched"] and result["spec_met"] else terminal.MISSED)


def _tuning(core: "Core", options: tuple[str, ...], count: int) -> dict[str, "Codes"]:
    import numpy as np

    names = [option.partition("=")[0] for option in options]
    if sorted(names) != sorted(core.tunings):
        wanted = " ".join(f"--tune {name}=CODE" for name in core.tunings) or "no --tune"
        raise HwgenError(f"this core takes {wanted}, got {' '.join(options) or 'none'}")
    tuning = {}
    for option in options:
        name, _, code = option.partition("=")
        low, high = core.tunings[name].min_code, core.tunings[name].max_code
        if not re.fullmatch(r"[+-]?[0-9]{1,20}", code) or not low <= int(code) <= high:
            raise HwgenError(
                f"--tune {name}: expected an integer code from {low} to {high}, got {code!r}"
            )
        tuning[name] = np.full(count, int(code))
    return tuning


class _Result(TypedDict):
    name: str
    spec_met: bool
    matched: bool
    samples: int
    received: int
    mismatches: int
    first_mismatch: dict[str, int] | None
    wrote: str | None
    read: list[str]


def _compared(core: "Core", board: "Codes", model: "Codes", read: list[str]) -> _Result:
    wrong = (board[: len(model)] != model[: len(board)]).nonzero()[0]
    first = None
    if len(wrong):
        n = int(wrong[0])
        first = {"sample": n, "board": int(board[n]), "model": int(model[n])}
    return {
        "name": core.name,
        "spec_met": core.report["spec_met"],
        "matched": len(board) == len(model) and not len(wrong),
        "samples": len(model),
        "received": len(board),
        "mismatches": len(wrong),
        "first_mismatch": first,
        "wrote": None,
        "read": read,
    }


def _summary(result: _Result, target: Path | None) -> Iterator[tuple[str, str]]:
    if not result["spec_met"]:
        yield "spec", f"{terminal.verdict('NOT MET', False)}; `hwgen build` says by how much"
    yield "read", result["read"][0]
    yield from (("", text) for text in result["read"][1:])
    samples, received = result["samples"], result["received"]
    if result["matched"]:
        yield "matched", f"{terminal.verdict('yes', True)}, bit for bit: {samples:,} samples"
    else:
        yield "matched", terminal.verdict("NO", False)
    if first := result["first_mismatch"]:
        yield "", f"{result['mismatches']:,} of {received:,} samples differ"
        text = "sample {sample:,} is {board} on the board and {model} in the model"
        yield "", text.format(**first)
    if received != samples:
        yield "", f"the core gave {received:,} samples, and the model {samples:,}"
    if target:
        yield "wrote", result["wrote"] or f"nothing: {target} is as it was"
