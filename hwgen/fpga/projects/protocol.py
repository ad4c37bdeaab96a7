"""The frames that the host and the UART bridge exchange. docs/boards.md describes them."""

import binascii
import hashlib
from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hwgen.core import Core

BAUD = 115_200
BUFFER_BYTES = 512
MAX_PAYLOAD_BYTES = BUFFER_BYTES - 4
END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"


class Command(IntEnum):
    RESET = 1
    FILTER = 2


class Status(IntEnum):
    DONE = 0
    REFUSED = 1
    CORE_HUNG = 2


def identity(core: "Core") -> bytes:
    return hashlib.sha256(core.verilog().encode()).digest()[:8]


def encode(body: bytes) -> bytes:
    """The leading END closes whatever noise or broken frame came before."""
    escaped = (body + _crc(body)).replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END)
    return END + escaped + END


def decode(frame: bytes) -> bytes | None:
    """The body of the bytes between two ENDs, or None if they are damaged."""
    plain = frame.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    body = plain[:-2]
    return body if len(body) >= 2 and encode(body) == END + frame + END else None


def _crc(body: bytes) -> bytes:
    """Inverted, or a zero byte gained or lost at the end of a frame would go unseen."""
    return (binascii.crc_hqx(body, 0xFFFF) ^ 0xFFFF).to_bytes(2, "big")
