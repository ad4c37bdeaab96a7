"""A board project, built on a clock that it is shown to meet."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from hwgen.fpga import route
from hwgen.fpga.boards import BOARD_TOP, Board, board_top, pin_constraints
from hwgen.fpga.devices import Device
from hwgen.fpga.figures import Figures
from hwgen.fpga.flow import implement, working_folder
from hwgen.fpga.projects import board_project
from hwgen.fpga.tools import last_error, time_limit
from hwgen.support.errors import ToolError
from hwgen.support.progress import say
from hwgen.support.tools import Tool

if TYPE_CHECKING:
    from hwgen.core import Core

_MOST_HALVINGS = 4
# The first start of a WebAssembly packer is within this.
_PACK_SECONDS = 900
# For each kind of constraint file: how nextpnr takes it, and which file it then gives the packer.
_NEXTPNR = {
    "pins.pcf": (("--pcf", "pins.pcf", "--asc", "design.asc"), "design.asc"),
    "pins.lpf": (("--lpf", "pins.lpf", "--textcfg", "design.config"), "design.config"),
    "pins.cst": (("--vopt", "cst=pins.cst"), route.ROUTED_FILE),
}


@dataclass(frozen=True, kw_only=True)
class BoardBuild:
    figures: Figures
    clock_hz: float
    usage: str
    sources: dict[str, str]
    bitstream: bytes | None
    """None unless the project is routed and meets `clock_hz`."""


def build_project(
    core: "Core",
    project: str,
    board: Board,
    device: Device,
    packer: Tool,
    *,
    core_mhz: float,
    dsp: bool,
    seed: int,
) -> BoardBuild:
    """`core_mhz`, the bare core's Fmax, gives the first clock to try."""
    pins_file, pins = pin_constraints(board)
    options, design = _NEXTPNR[pins_file]
    halvings = _halvings(board, core_mhz)
    while True:
        clock_hz = board.oscillator_hz / 2**halvings
        made = board_project(core, project, clock_hz)
        sources = made.files | {f"{BOARD_TOP}.v": board_top(board, made.top, halvings)}
        with working_folder() as folder:
            (folder / pins_file).write_text(pins, encoding="utf-8")
            figures = implement(
                sources, BOARD_TOP, device, folder, dsp=dsp, seed=seed, options=options
            )
            is_met = figures.fmax_mhz is not None and figures.fmax_mhz * 1e6 >= clock_hz
            if figures.fmax_mhz and not is_met and halvings < _MOST_HALVINGS:
                halvings = _halvings(board, figures.fmax_mhz)
                continue
            path = tuple(name.removeprefix("project.") for name in figures.critical_path)
            return BoardBuild(
                figures=replace(figures, critical_path=path),
                clock_hz=clock_hz,
                usage=f"{made.usage} {board.leds}",
                sources=sources | {pins_file: pins},
                bitstream=_pack(board, packer, folder, design) if is_met else None,
            )


def _halvings(board: Board, fmax_mhz: float) -> int:
    enough = (n for n in range(_MOST_HALVINGS) if board.oscillator_hz / 2**n <= fmax_mhz * 1e6)
    return next(enough, _MOST_HALVINGS)


def _pack(board: Board, packer: Tool, folder: Path, design: str) -> bytes:
    say("packing the bitstream")
    target = folder / f"bitstream{board.suffix}"
    words = [word.format(design=design, bitstream=target.name) for word in board.packer_arguments]
    outcome = packer.run(words, folder, time_limit(_PACK_SECONDS))
    if not outcome.succeeded or not target.is_file() or not target.stat().st_size:
        raise ToolError(f"{packer.name} made no bitstream: {last_error(outcome)}; reinstall it")
    return target.read_bytes()
