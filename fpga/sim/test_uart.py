"""The real host, through a pseudo-terminal, against the simulated bridge."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

import hwgen
from hwgen.cli.main import command
from hwgen.fpga.projects import host, protocol
from hwgen.verify.stimulus.signals import noise

PROJECTS = Path(__file__).parents[1]
DELAY, LOWPASS = PROJECTS / "uart/delay.toml", PROJECTS / "selftest/lowpass.toml"
RAMP = PROJECTS / "uart/ramp.csv"
PATIENT = 60


@pytest.fixture
def terminal():
    board_side, host_side = os.openpty()
    yield board_side, os.ttyname(host_side)
    os.close(board_side)
    os.close(host_side)


@pytest.fixture
def board(simulate, terminal):
    """Starts a bridge and gives its port. The slowest clock is the hardest, and the quickest."""

    def start(core, clock_hz=921_600, fault=None, baud_ratio=1):
        line, name = terminal
        settings = {"TERMINAL": line, "BAUD_RATIO": baud_ratio}
        simulate(core, "uart", clock_hz, "serial_port", fault=fault, pass_fds=[line], **settings)
        return name

    return start


def stream(*words, timeout=PATIENT):
    return CliRunner().invoke(command, ["stream", "--timeout", str(timeout), *map(str, words)])


class Tampering:
    """A port that changes the first block of samples on its way out."""

    def __init__(self, port, change):
        self.port, self.read, self.change = port, port.read, change

    def write(self, data):
        if len(data) > 16 and self.change:
            data, self.change = self.change(data), None
        return self.port.write(data)


def test_a_file_of_several_frames_matches_twice_running(board, cores, tmp_path):
    core, port = cores["delay"], board(cores["delay"])
    x = noise(np.random.default_rng(1), core.input, 200)
    x[:8] = np.frombuffer(b"\xc0\xc0\xdb\xdc\xdb\xdd\xc0\xdb" * 2, "<i2")
    np.save(tmp_path / "x.npy", x)
    result = stream(
        DELAY, tmp_path / "x.npy", tmp_path / "y.csv", "--port", port, "--tune=delay=-37"
    )
    assert result.exit_code == 0, result.output
    assert np.loadtxt(tmp_path / "y.csv").tolist() == core.model(x, delay=-37).tolist()
    again = stream(DELAY, RAMP, "--port", port, "--tune=delay=64", "--json")
    assert (again.exit_code, json.loads(again.stdout)["received"]) == (0, 32)


@pytest.mark.parametrize(
    ("name", "clock_hz", "baud_ratio", "count"),
    [
        ("narrow", 12e6, 1, 2),
        ("narrow", 25e6, 1, 2),
        ("narrow", 27e6, 1, 2),
        ("narrow", 25e6 / 16, 1, 40),
        ("narrow", 1e6, 1.02, 40),
        ("narrow", 1e6, 0.98, 40),
        ("narrow", 921_600, 1, protocol.MAX_PAYLOAD_BYTES + 1),
        ("wide", 921_600, 1, 10),
    ],
)
def test_any_clock_and_width(board, cores, name, clock_hz, baud_ratio, count):
    core = cores[name]
    x = noise(np.random.default_rng(1), core.input, count)
    with host.opened(board(core, clock_hz, baud_ratio=baud_ratio), PATIENT) as port:
        assert host.Board(port, core, PATIENT).filter(x, {}).tolist() == core.model(x).tolist()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((r"(assign m_axis_tdata = )", r"\g<1>1 ^ "), "32 of 32 samples differ"),
        ((r"(assign m_axis_tvalid = ).*;", r"\g<1>0;"), "gave 0 samples, and the model 32"),
        ((r"(assign m_axis_tvalid = ).*;", r"\g<1>1;"), "samples, and the model 32"),
    ],
)
def test_a_broken_core_exits_1_and_writes_nothing(board, cores, tmp_path, fault, message):
    port = board(cores["lowpass"], fault=fault)
    result = stream(LOWPASS, RAMP, tmp_path / "y.csv", "--port", port)
    assert result.exit_code == 1
    assert message in result.stdout
    assert not (tmp_path / "y.csv").exists()


@pytest.mark.parametrize(("name", "count"), [("up", 12), ("down", 260), ("tuned", 30)])
def test_a_change_of_rate(board, cores, name, count):
    core, rng = cores[name], np.random.default_rng(1)
    x = noise(rng, core.input, count)
    tuning = {name: noise(rng, word, count) for name, word in core.tunings.items()}
    with host.opened(board(core), PATIENT) as port:
        y = host.Board(port, core, PATIENT).filter(x, tuning)
    assert y.tolist() == core.model(x, **tuning).tolist()


def test_a_frame_may_start_with_the_beat_that_repeats_a_round(board, cores, monkeypatch):
    core, x = cores["up_in_turn"], np.arange(-6, 6) * 50
    monkeypatch.setattr(protocol, "MAX_PAYLOAD_BYTES", 2)
    with host.opened(board(core), PATIENT) as port:
        assert host.Board(port, core, PATIENT).filter(x, {}).tolist() == core.model(x).tolist()


def test_each_column_is_a_channel(board, tmp_path):
    spec, x = tmp_path / "stereo.toml", 8 * np.random.default_rng(1).integers(-999, 999, (24, 2))
    hardware = 'channels = 2\nclocks_per_sample = 8\nmultipliers = "dsp"'
    spec.write_text(f'kind = "fir"\n[design]\ntaps = [0.375, 0.625]\n[hardware]\n{hardware}')
    np.save(tmp_path / "x.npy", x)
    result = stream(spec, tmp_path / "x.npy", tmp_path / "y.npy", "--port", board(hwgen.load(spec)))
    assert result.exit_code == 0, result.output
    assert np.array_equal(np.load(tmp_path / "y.npy"), lfilter([0.375, 0.625], 1, x, axis=0))


def test_a_slow_core(board, cores, slowed):
    core, x = cores["narrow"], np.arange(-16, 16)
    with host.opened(board(core, fault=slowed), PATIENT) as port:
        assert host.Board(port, core, PATIENT).filter(x, {}).tolist() == core.model(x).tolist()


def test_a_board_with_another_core_is_refused(board, cores):
    result = stream(LOWPASS, RAMP, "--port", board(cores["delay"]))
    assert result.exit_code == 2
    assert "holds another core" in result.stderr


def test_damaged_requests_are_refused_and_the_next_run_works(board, cores):
    core, x = cores["narrow"], np.arange(-16, 16)
    changes = [
        lambda data: data[:9] + data[10:],
        lambda data: data[:9] + bytes([data[9] ^ 2]) + data[10:],
        lambda data: data[:-1] + b"\0" + protocol.END,
        lambda data: protocol.encode(bytes([0, 99])),
        lambda data: protocol.encode(bytes([0, 2]) + bytes(protocol.MAX_PAYLOAD_BYTES + 1)),
    ]
    with host.opened(board(core), PATIENT) as port:
        for change in changes:
            with pytest.raises(host.LinkError, match="reached the board damaged"):
                host.Board(Tampering(port, change), core, PATIENT).filter(x, {})
        assert host.Board(port, core, PATIENT).filter(x, {}).tolist() == core.model(x).tolist()
        # Half a frame, as an interrupted run leaves. The first greeting then goes unanswered.
        port.write(b"\xc0\x07\x02\x11\xdb")
        assert host.Board(port, core, 3).filter(x, {}).tolist() == core.model(x).tolist()


def test_a_silent_port_times_out(terminal):
    result = stream(LOWPASS, RAMP, "--port", terminal[1], timeout=0.01)
    assert result.exit_code == 2
    assert "found no bridge: no reply" in result.stderr
