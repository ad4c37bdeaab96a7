import json
import os
import tracemalloc
import wave
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal
from scipy.io import wavfile

import hwgen
from hwgen.cli.main import command
from hwgen.core import Core
from hwgen.formats.signals import signal as signal_module

pytestmark = pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")

SMOOTH = [0.25, 0.5, 0.25]
DELAY = 'kind = "farrow"\n[design]\nmethod = "lagrange"\ndegree = 1\n[data]\ntuning_bits = 8\n'
LOWPASS = 'kind = "biquad"\nsample_rate = 8000\n[design]\norder = 2\ncutoff = 1000\n'
NOISE = np.random.default_rng(1).integers(-20_000, 20_000, (2500, 2)).astype(np.int16)


def fir(taps=SMOOTH, **data):
    keys = "".join(f"{key} = {value!r}\n" for key, value in data.items())
    return f'kind = "fir"\nsample_rate = 8000\n[design]\ntaps = {taps}\n[data]\n{keys}'


def smoothed(x):
    return signal.lfilter(SMOOTH, 1, x, axis=0)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Blocks are short, so that every signal here crosses their edges."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal_module, "BLOCK_SAMPLES", 1024)
    wavfile.write("x.wav", 8000, NOISE)

    def invoke(spec, words, status=0):
        Path("s.toml").write_text(spec)
        result = CliRunner().invoke(command, ["run", "s.toml", *words.split()])
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in words else result.output

    return invoke


def read(name):
    if name.endswith("wav"):
        return wavfile.read(name)[1]
    return np.load(name) if name.endswith("npy") else np.loadtxt(name, delimiter=",")


@pytest.mark.parametrize("source", ["x.wav", "x.csv", "x.npy"])
@pytest.mark.parametrize("target", ["y.wav", "y.csv", "y.npy"])
def test_any_type_to_any_type(run, source, target):
    np.save("x.npy", NOISE)
    np.savetxt("x.csv", NOISE, "%d", ",")
    run(fir(), f"{source} {target}")
    assert np.array_equal(read(target), np.rint(smoothed(NOISE)))


@pytest.mark.parametrize(("columns", "engine"), [(1, "model"), (2, "model"), (3, "rtl")])
def test_a_core_of_two_channels_filters_each_column_on_its_own(run, columns, engine):
    x = np.column_stack([NOISE, NOISE[::-1]])[:, :columns]
    np.save("x.npy", x)
    shared = '[hardware]\nchannels = 2\nclocks_per_sample = 9\nmultipliers = "dsp"\n'
    result = run(fir() + shared, f"x.npy y.npy --engine {engine} --json")
    assert np.array_equal(read("y.npy"), np.rint(smoothed(x)))
    assert ("fills 1 of the 2 channels" in str(result["warnings"])) == (columns == 1)


def test_channels_have_their_own_state_and_the_errors_are_scipys(run):
    result = run(LOWPASS, "x.wav y.wav --json")
    core, y = hwgen.load("s.toml"), read("y.wav")
    assert np.array_equal(y.T, [core.model(channel) for channel in NOISE.T])
    designs = {"realised": core.report["realised"]["sos"], "ideal": core.report["ideal"]["sos"]}
    for name, sos in designs.items():
        error = y - signal.sosfilt(sos, NOISE, axis=0)
        rms = np.sqrt(np.mean(error**2))
        figures = result["error"][name]
        assert figures["max_lsb"] == pytest.approx(np.abs(error).max())
        assert figures["rms_lsb"] == pytest.approx(rms)
        assert figures["rms_dbfs"] == pytest.approx(20 * np.log10(rms / 32768))


@pytest.mark.parametrize(
    ("data", "size", "note"),
    [
        ({"input_bits": 24}, 3, "16-bit PCM would lose bits"),
        ({"output_bits": "full"}, 3, "16-bit PCM would lose bits"),
        ({"input_bits": 12}, 2, "the low 4 bits are rounded off"),
        ({"input_frac_bits": 0, "output_frac_bits": 0}, 2, "the samples are its codes"),
    ],
)
def test_other_widths_keep_the_level(run, data, size, note):
    assert note in run(fir(**data), "x.wav y.wav")
    with wave.open("y.wav") as sound:
        assert sound.getparams()[:4] == (2, size, 8000, len(NOISE))
    y = read("y.wav") / (65536 if size == 3 else 1)
    assert np.abs(y - smoothed(NOISE)).max() <= (0 if size == 3 else 16)


def test_headroom_is_kept_unless_the_user_chooses(run):
    spec, loud = fir([1.5, 0.25], output_bits=20, output_frac_bits=18), np.full(9, 2**15 - 2**12)
    wavfile.write("x.wav", 8000, loud.astype(np.int16))
    assert "2 times" in run(spec, "x.wav y.wav")
    assert read("y.wav")[-1] == 0.875 * 1.75
    assert "-6.02 dB" in run(spec, "x.wav y.wav --output-scale fit")
    assert read("y.wav")[-1] == 0.875 * 1.75 / 2 * 2**31
    result = run(spec, "x.wav y.wav --wav-format pcm16 --json")
    assert (read("y.wav")[-1], result["output"]["clipped_by_file"]) == (32767, 9)
    assert "not bit-true" in result["warnings"][0]


def test_reals_are_values_and_one_saturates(run):
    Path("x.csv").write_text("Time (s);µV\n0;1\n0,001;-1\n0,002;0,5\n0,003;-2\n", "cp1252")
    result = run(fir([0.5]), "x.csv y.csv --json")
    assert Path("y.csv").read_text("utf-8").split() == ["µV", "0.5", "-0.5", "0.25", "-0.5"]
    assert result["input"]["clipped"] == 2
    assert "sampled at 1000 Hz" in result["warnings"][0]


def test_a_float_wav_stays_float_and_is_the_same_each_time(run):
    wavfile.write("x.wav", 44100, (NOISE / 32768).astype(np.float32))
    assert "sampled at 44100 Hz" in run(fir(), "x.wav y.wav")
    rate, y = wavfile.read("y.wav")
    assert (rate, y.dtype) == (44100, np.float32)
    assert np.array_equal(y * 32768, np.rint(smoothed(NOISE)))
    assert Path("y.wav").read_bytes().partition(b"PEAK")[2][8:12] == bytes(4)


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_overflows_of_the_output_are_counted(run, overflow):
    result = run(fir([1.5, 0.75], overflow=overflow), "x.wav y.npy --json")
    exact = np.rint(signal.lfilter([1.5, 0.75], 1, NOISE, axis=0))
    assert result["output"]["clipped"] == np.sum((exact > 32767) | (exact < -32768)) > 0
    assert result["error"]["realised"]["max_lsb"] == 0.5


def test_wide_words_lose_nothing(run):
    spec, x = fir([0.75], input_bits=64, output_bits="full"), [2**63 - 1, -(2**63), 5]
    Path("x.csv").write_text("\n".join(map(str, x)))
    result = run(spec, "x.csv y.csv --output-scale values --json")
    values = [Fraction(line) for line in Path("y.csv").read_text().split()]
    assert values == [Fraction(3 * code, 2**65) for code in x]
    assert result["error"]["realised"]["max_lsb"] < 1e-9
    assert "write a .csv" in run(spec, "x.csv y.npy", 2)
    assert "write a .csv" in run(spec, "x.csv y.wav", 2)


def test_whole_reals_are_asked_about(run):
    np.savetxt("x.txt", NOISE[:, 0])
    assert "--input-scale codes" in run(fir(), "x.txt y.npy", 2)
    run(fir(), "x.txt y.npy --input-scale codes")
    assert np.array_equal(read("y.npy"), np.rint(smoothed(NOISE[:, 0])))


def test_an_impulse_of_1_draws_a_warning(run):
    Path("x.csv").write_text("1\n0\n0\n")
    assert "--input-scale values" in run(fir(), "x.csv y.csv")


def test_tuning_values_are_real_and_follow_each_sample(run):
    ramp = np.arange(2500) * 8
    delay = np.random.default_rng(2).integers(-4, 4, len(ramp)) / 8
    np.save("x.npy", ramp)
    np.savetxt("d.csv", delay)
    for option, value in (("d.csv", delay), ("-0.25", -0.25)):
        run(DELAY, f"x.npy y.npy --tune delay={option}")
        assert np.array_equal(read("y.npy")[1:], (ramp - 8 * (0.5 + value))[1:])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x.wav y.wav", "needs the tuning value delay, from -0.5 to 0.496"),
        ("x.wav y.wav --tune dealy=0", "only delay"),
        ("x.wav y.wav --tune delay=0 --tune delay=0", "once"),
        ("x.wav y.wav --tune delay=0.5", "from -0.5 to"),
        ("x.wav y.wav --tune delay=1e999", "from -0.5 to"),
        ("x.wav y.wav --tune delay=nan", "neither a number"),
        ("x.wav y.wav --tune delay=x.csv", "too short: 2 values"),
        ("x.wav y.wav --tune delay=d.csv", "d.csv: line 2,500: 3.0 is outside"),
        ("x.csv d.csv --tune delay=d.csv", "overwritten"),
        ("x.wav x.wav", "overwritten"),
        ("x.wav soft.wav", "overwritten"),
        ("x.wav hard.wav", "overwritten"),
        ("x.wav s.toml", "overwritten"),
        ("x.wav y.flac", "the ending"),
        ("x.wav no/y.wav", "folder"),
        ("no.wav y.wav", "no.wav: cannot be read"),
        ("x.wav y.wav --column 3", "from 1 to 2"),
        ("x.csv y.wav --tune delay=0", "--rate"),
        ("x.csv y.wav --tune delay=0 --rate nan", "--rate"),
        ("x.csv y.wav --tune delay=0 --rate 8000", "x.csv: line 3: 32768 is outside"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(run, words, message):
    Path("s.toml").write_text(DELAY)
    Path("x.csv").write_text("code\n1\n32768\n")
    Path("d.csv").write_text("0\n" * 2499 + "3\n")
    Path("soft.wav").symlink_to("x.wav")
    os.link("x.wav", "hard.wav")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(DELAY, words, 2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_coefficient_file_is_an_input_too(run):
    Path("taps.csv").write_text("0.25\n0.5\n0.25\n")
    assert "overwritten" in run('kind = "fir"\n[design]\nfile = "taps.csv"\n', "x.wav taps.csv", 2)


def test_a_missed_spec_exits_1(run):
    spec = fir([0.3, 0.41]) + "[coefficients]\nbits = 3\ntolerance_db = 0.001\n"
    assert "NOT MET" in run(spec, "x.wav y.wav", 1)


def test_memory_does_not_grow_with_the_file(run):
    peaks = []
    for repeats in (1, 1, 100):
        wavfile.write("x.wav", 8000, np.tile(NOISE, (repeats, 1)))
        tracemalloc.start()
        run(fir(), "x.wav y.wav")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000


def test_the_rtl_matches_the_model_on_each_channel(run):
    np.save("d.npy", NOISE / 65536)
    run(DELAY, "x.wav model.wav --tune delay=d.npy")
    assert "matches" in run(DELAY, "x.wav rtl.wav --tune delay=d.npy --engine rtl")
    assert Path("rtl.wav").read_bytes() == Path("model.wav").read_bytes()


def test_wrong_rtl_is_written_as_it_is_and_exits_1(run, monkeypatch):
    sound = Core.verilog
    port = "assign m_axis_tdata = "
    monkeypatch.setattr(Core, "verilog", lambda core: sound(core).replace(port, f"{port}1 ^ "))
    result = run(fir(), "x.wav y.wav --engine rtl --json", 1)
    assert result["rtl"]["mismatches"] == NOISE.size
    assert np.array_equal(read("y.wav") ^ 1, np.rint(smoothed(NOISE)))
