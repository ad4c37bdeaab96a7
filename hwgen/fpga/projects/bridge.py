"""The UART bridge: the board's side of `hwgen stream`."""

from typing import TYPE_CHECKING

from hwgen.fpga.projects import protocol
from hwgen.fpga.projects.project import Project, from_template, most_outputs
from hwgen.spec.fields import format_hertz
from hwgen.support.errors import HwgenError

if TYPE_CHECKING:
    from hwgen.core import Core

# A bit is sampled up to two clocks late, which must stay well inside its second half.
_LEAST_CLOCKS_PER_BIT = 8
_PHASE_BITS = 20


def bridge_project(core: "Core", clock_hz: float) -> Project:
    least_hz = _LEAST_CLOCKS_PER_BIT * protocol.BAUD
    if clock_hz < least_hz:
        raise HwgenError(
            f"the UART bridge needs a clock of at least {format_hertz(least_hz)}, got"
            f" {format_hertz(clock_hz)}; raise the clock, or use the selftest project"
        )
    return from_template(
        core,
        "uart",
        f"The board listens on its serial port at {protocol.BAUD} baud. "
        "Run `hwgen stream SPEC IN --port PORT`, which gives the verdict. "
        "The pass LED only shows traffic; the fail LED shows a damaged frame or a hung core.",
        BAUD=protocol.BAUD,
        CLOCK=format_hertz(clock_hz),
        PHASE_BITS=_PHASE_BITS,
        PHASE_STEP=round(protocol.BAUD / clock_hz * 2**_PHASE_BITS),
        BUFFER_BYTES=protocol.BUFFER_BYTES,
        TRANSIT=core.transit + 8,
        MOST_OUTPUTS=most_outputs(core),
        IDENTITY=protocol.identity(core)[::-1].hex(),
        **{code.name: code.value for code in (*protocol.Command, *protocol.Status)},
    )
