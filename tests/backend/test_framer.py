"""Image cores on video with faults, against UG934's rules applied to whole lines, and scipy."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
from scipy.signal import convolve2d

import hwgen
from hwgen.verify.run import lint, verify

pytestmark = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus is not installed")

WIDTH, HEIGHT = 6, 4
KERNEL = [[1, -2, 3], [5, 7, -11], [-13, 17, 19]]
HARDWARE = {
    "pipelined": {},
    "one stage": {"pipeline": False, "structure": "direct"},
    "channels": {"channels": 3},
    "folded": {"channels": 2, "clocks_per_sample": 10, "multipliers": "dsp"},
}
BENCH = """
module bench;
  reg clk = 0, rst = 1, valid = 0, ready = 0;
  reg [9:0] beats [0:{count}];
  integer sent = 0, seed = 1;
  wire [9:0] beat = valid ? beats[sent] : ~beats[sent];
  wire takes, gives, last, user;
  wire signed [15:0] y;
  video core (.clk(clk), .rst(rst), .s_axis_tdata(beat[7:0]), .s_axis_tlast({tlast}),
    .s_axis_tuser(beat[9]), .s_axis_tvalid(valid), .s_axis_tready(takes), .m_axis_tdata(y),
    .m_axis_tlast(last), .m_axis_tuser(user), .m_axis_tvalid(gives), .m_axis_tready(ready));
  always @(posedge clk) begin
    rst <= 0;
    sent <= sent + (valid && takes);
    if (!valid || takes) valid <= sent + valid < {count} && $random(seed) % 4 != 0;
    ready <= $random(seed) % 4 != 0;
    if (gives && ready) $display("%0d %0d %0d", y, user, last);
  end
  initial begin
    $readmemh("beats.hex", beats);
    repeat ({clocks}) #1 clk = !clk;
  end
endmodule
"""


@cache
def core_of(hardware):
    design = {"width": WIDTH, "height": HEIGHT, "kernel": KERNEL}
    keys = {"input_bits": 8, "output_bits": "full", "frac_bits": 0, **HARDWARE[hardware]}
    return hwgen.load({"kind": "image", "name": "video", "design": design}, **keys)


def play(core, folder, beats, tlast="beat[8]"):
    """Each beat, in and out, is a pixel, tuser and tlast."""
    words = [x % 256 | last << 8 | user << 9 for x, user, last in [*beats, (0, 0, 0)]]
    (folder / "beats.hex").write_text("".join(f"{word:x}\n" for word in words))
    clocks = 10 * len(beats) * core.clocks_per_sample + 400
    bench = BENCH.format(count=len(beats), clocks=clocks, tlast=tlast)
    (folder / "all.v").write_text(core.verilog() + bench)
    subprocess.run(["iverilog", "-g2005", "-o", "sim", "all.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True).splitlines()
    return [tuple(map(int, line.split())) for line in lines]


def beats_of(lines, ends=True):
    """Unless it `ends`, the last line has no tlast."""
    beats = [(int(x), 0, int(k == len(line) - 1)) for line in lines for k, x in enumerate(line)]
    beats[0] = beats[0][0], 1, beats[0][2]
    beats[-1] = *beats[-1][:2], int(ends)
    return beats


def filtered(lines, ends, channels):
    """What is beyond the frame is dropped. What is missing counts as zero, and does not go out."""
    size = WIDTH * channels
    kept = [line[:size] for line in lines[:HEIGHT]]
    picture = np.array([np.pad(line, (0, size - len(line))) for line in kept])
    y = np.zeros_like(picture)
    for channel in range(channels):
        y[:, channel::channels] = convolve2d(picture[:, channel::channels], KERNEL)[:-2, :-2]
    ends = ends or len(lines) > HEIGHT or len(kept[-1]) == size
    return beats_of([row[: len(line)] for row, line in zip(y, kept, strict=True)], ends)


def good_frames(core, count):
    shape = count, HEIGHT, WIDTH * core.channels
    return np.random.default_rng(1).integers(-128, 128, shape)


@pytest.mark.parametrize("hardware", HARDWARE)
def test_lines_and_frames_that_end_early_or_late(hardware, tmp_path):
    core, rng = core_of(hardware), np.random.default_rng(2)
    size = WIDTH * core.channels
    lengths = [size] * 6 + [1, 2, size - 1, size + 1, 2 * size, 2 * size + 3]
    frames = [([size - 2, size, size + 1, size], True)]
    for _ in range(40):
        frames.append((rng.choice(lengths, rng.integers(1, HEIGHT + 3)), rng.random() < 0.7))
    frames.append(([size] * HEIGHT, True))
    beats, wanted = [], []
    for counts, ends in frames:
        lines = [rng.integers(-128, 128, count) for count in counts]
        beats += beats_of(lines, ends)
        wanted += filtered(lines, ends, core.channels)
    assert play(core, tmp_path, beats) == wanted


@pytest.mark.parametrize("hardware", ["pipelined", "channels"])
@pytest.mark.parametrize("tlast", ["1'b0", "1'b1", "", "beat[8]"])
def test_a_stream_without_ends_of_lines_is_counted(hardware, tlast, tmp_path):
    """Its tlast is tied off, open, or only at the end of a frame, and its tuser comes once."""
    core = core_of(hardware)
    frames = good_frames(core, 3)
    pixels = enumerate(frames.ravel().tolist())
    beats = [(x, int(k == 0), int((k + 1) % frames[0].size == 0)) for k, x in pixels]
    wanted = [beat for frame in frames for beat in filtered(frame, True, core.channels)]
    assert play(core, tmp_path, beats, tlast) == wanted


@pytest.mark.parametrize("hardware", ["pipelined", "channels"])
def test_a_stream_is_joined_in_the_middle_of_a_line(hardware, tmp_path):
    core = core_of(hardware)
    first, second = good_frames(core, 2)
    wanted = filtered(second, True, core.channels)
    assert play(core, tmp_path, beats_of(first)[10:] + beats_of(second))[-len(wanted) :] == wanted


@pytest.mark.parametrize("hardware", HARDWARE)
def test_it_lints_and_verifies(hardware, tmp_path):
    core = core_of(hardware)
    (tmp_path / "video.v").write_text(core.verilog())
    assert lint(tmp_path / "video.v") == []
    assert verify(core, samples=100, simulator="icarus", evidence=tmp_path).failures == ()


@pytest.mark.parametrize("flag", ["filling_line", "dropping", "awaiting_tuser"])
def test_verification_finds_a_core_that_does_not_recover(flag, tmp_path):
    core, path = core_of("pipelined"), tmp_path / "video.v"
    path.write_text(core.verilog().replace(f") {flag} <= ", f") {flag} <= 0 & "))
    result = verify(core, samples=100, simulator="icarus", rtl=path, evidence=tmp_path)
    assert "end early or late" in result.failures[0]
