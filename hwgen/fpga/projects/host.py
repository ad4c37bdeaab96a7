"""The host's side of the UART bridge."""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.fpga.projects import protocol
from hwgen.fpga.projects.project import most_outputs, patience
from hwgen.fpga.projects.protocol import Command, Status
from hwgen.support.errors import HwgenError, ToolError
from hwgen.support.progress import say
from hwgen.verify.sim.harness import beat_layout
from hwgen.verify.sim.words import beat_words, from_bytes

if TYPE_CHECKING:
    from hwgen.core import Core

_GREETINGS = 3
_POLL_SECONDS = 0.05
_BITS_PER_BYTE = 10


class Port(Protocol):
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


class LinkError(HwgenError):
    """The serial link failed, which says nothing about the core."""


@contextmanager
def opened(name: str, timeout: float) -> Iterator[Port]:
    """A serial device, or a URL of pyserial."""
    try:
        import serial
    except ImportError:
        raise ToolError("pyserial was not found; run `pip install pyserial`") from None
    try:
        port = serial.serial_for_url(
            name, protocol.BAUD, timeout=_POLL_SECONDS, write_timeout=timeout, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise LinkError(
            f"--port {name}: {error}; check the name, your rights and that nothing else holds it."
            " `python -m serial.tools.list_ports` lists the ports"
        ) from None
    try:
        with port:
            yield port
    except serial.SerialException as error:
        raise LinkError(f"--port {name}: {error}; check the cable and run again") from None


class Board:
    """A board that holds the bridge to `core`. `timeout` is how late a reply may be."""

    def __init__(self, port: Port, core: "Core", timeout: float) -> None:
        self._port, self._core, self._timeout = port, core, timeout
        # So that a reply left over from an earlier run is unlikely to fit this one.
        self._sequence = secrets.randbelow(256)

    def filter(self, x: Codes, tuning: Mapping[str, Codes]) -> Codes:
        """The outputs that the core gives from the reset state, until it ends or hangs."""
        core = self._core
        beats = beat_words(core, x, tuning, np.random.default_rng(1))
        size = core.outlet.word.padded_bits // 8
        per_frame = protocol.MAX_PAYLOAD_BYTES // (beat_layout(core)[1] // 8)
        self._reset()
        outputs = bytearray()
        for start in range(0, len(x), per_frame):
            say(f"sample {start:,} of {len(x):,}")
            block = beats[start : start + per_frame]
            most = (len(block) * core.graph.rate.most_steps + most_outputs(core)) * size
            caused = (start + len(block)) * core.graph.rate.most_steps * size
            most = min(most, caused - len(outputs))
            try:
                status, payload = self._ask(
                    Command.FILTER, block.tobytes(), range(0, most + 1, size)
                )
            except LinkError as error:
                # The core may have taken the block, so it cannot be sent again.
                raise LinkError(
                    f"the link failed at sample {start:,}: {error}; check the cable and run again"
                ) from None
            outputs += payload
            if status == Status.CORE_HUNG:
                break
        rows = np.frombuffer(outputs, np.uint8).reshape(-1, size)
        return from_bytes(rows, core.outlet.word.signed)

    def _reset(self) -> None:
        wanted = protocol.identity(self._core)
        say("resetting the board")
        for tries_left in reversed(range(_GREETINGS)):
            try:
                _, found = self._ask(Command.RESET, b"", [len(wanted)])
                break
            except LinkError as error:
                if not tries_left:
                    raise LinkError(
                        f"found no bridge: {error}; check --port, and load the bitstream of"
                        " `hwgen fpga SPEC --board NAME --project uart`"
                    ) from None
        if found != wanted:
            raise HwgenError(
                f"the board holds another core ({found.hex()}) than {self._core.name}"
                f" ({wanted.hex()}); build and load this spec with `hwgen fpga --project uart`"
            )

    def _ask(self, command: Command, payload: bytes, sizes: Sequence[int]) -> tuple[int, bytes]:
        """`sizes` are those that the reply's payload may have, in rising order."""
        self._sequence = (self._sequence + 1) % 256
        request = protocol.encode(bytes([self._sequence, command]) + payload)
        self._port.write(request)
        # A bridge has at least eight clocks to a bit.
        clocks = len(payload) * self._core.clocks_per_sample + patience(self._core)
        on_the_wire = ((len(request) + 2 * sizes[-1]) * _BITS_PER_BYTE + clocks / 8) / protocol.BAUD
        problem = f"no reply in {self._timeout:g} s"
        for frame in self._frames(self._timeout + on_the_wire):
            body = protocol.decode(frame)
            if body is None:
                problem = "a reply was damaged"
            elif body[-1] == Status.REFUSED:
                problem = "a request reached the board damaged"
            elif body[0] != self._sequence:
                problem = "a reply was out of sequence"
            else:
                status, answer = body[-1], body[1:-1]
                hung = command == Command.FILTER and status == Status.CORE_HUNG
                if hung or (status == Status.DONE and len(answer) in sizes):
                    return status, answer
                problem = "a reply was not the bridge's"
            # Only before a reset can the line still hold the remains of an earlier run.
            if command != Command.RESET:
                break
        raise LinkError(problem)

    def _frames(self, seconds: float) -> Iterator[bytes]:
        deadline, frame = time.monotonic() + seconds, bytearray()
        while time.monotonic() < deadline:
            byte = self._port.read(1)
            if byte != protocol.END:
                frame += byte
            elif frame:
                yield bytes(frame)
                frame.clear()
