import numpy as np
import pytest

import hwgen
from hwgen.fpga.projects import board_project, host, protocol

CORE = hwgen.from_taps([1, 2, 1], input_bits=8)


class Bridge:
    """Answers a reset soundly, and samples with what `reply` makes of their sequence number."""

    def __init__(self, reply):
        self.reply, self.line = reply, b""

    def write(self, data):
        sequence, command = protocol.decode(data[1:-1])[:2]
        greeting = protocol.encode(bytes([sequence, *protocol.identity(CORE), 0]))
        self.line += greeting if command == protocol.Command.RESET else self.reply(sequence)

    def read(self, size):
        data, self.line = self.line[:size], self.line[size:]
        return data


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda n: protocol.encode(bytes([n, 5, 6, 0])).replace(b"\5\6", b"\5"), "was damaged"),
        (lambda n: protocol.encode(bytes([n ^ 1, 5, 6, 0])), "out of sequence"),
        (lambda n: protocol.encode(bytes([n, 5, 6, 7, 0])), "not the bridge's"),
        (lambda n: protocol.encode(bytes([n, 5, 6, 0]))[:-1], "no reply"),
    ],
)
def test_a_bad_reply_is_a_link_error_and_no_result(reply, message):
    with pytest.raises(host.LinkError, match=f"at sample 0: .*{message}"):
        host.Board(Bridge(reply), CORE, 0.5).filter(np.array([1, 2]), {})


def test_any_byte_lost_or_changed_is_seen():
    for last in range(256):
        body = bytes([0xC0, 0xDB, 0xDC, 0, last])
        frame = protocol.encode(body)[1:-1]
        assert protocol.decode(frame) == body
        for n in range(len(frame)):
            for instead in (b"", bytes([frame[n] ^ 1]), bytes([frame[n], 0])):
                assert protocol.decode(frame[:n] + instead + frame[n + 1 :]) is None


@pytest.mark.parametrize(
    ("project", "clock_hz", "message"),
    [("blinky", 12e6, "selftest or uart"), ("uart", 5e5, "921.6 kHz"), ("selftest", 0, "above 0")],
)
def test_an_impossible_project_is_refused(project, clock_hz, message):
    with pytest.raises(hwgen.HwgenError, match=message):
        board_project(CORE, project, clock_hz)
