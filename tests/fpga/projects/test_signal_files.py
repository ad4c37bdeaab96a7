import io
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from hwgen.errors import HwgenError
from hwgen.fixed.format import Format
from hwgen.fpga.projects.signal_files import Signal, read_signal, require_writable, write_signal

TWELVE = Format(bits=12, frac_bits=11)


def npy(values):
    np.save(file := io.BytesIO(), np.array(values))
    return file.getvalue()


def wav(values, dtype):
    wavfile.write(file := io.BytesIO(), 8000, np.array(values, dtype))
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("x.txt", b"-2048\n0\n+16"),
        ("x.csv", b'\xef\xbb\xbf# a note\r\n"input code"\r\n"-2048"\r\n 0\r\n16\r\n\r\n'),
        ("x.csv", "-2048\r0\r16\r".encode("utf-16")),
        ("x.npy", npy(np.array([-2048, 0, 16], ">i2"))),
        ("x.WAV", wav([-32768, 7, 250], np.int16)),
        ("x.wav", wav([0, 128, 129], np.uint8)),
        ("x.wav", wav([-(2**31), 0, 2**24], np.int32)),
    ],
)
def test_each_form_gives_the_same_codes(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    assert read_signal(tmp_path / name, TWELVE).codes.tolist() == [-2048, 0, 16]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.csv", b"0.5\n1\n", "line 1"),
        ("x.csv", b"NaN\n1\n", "line 1"),
        ("x.csv", b"1\n1,234\n", "line 2"),
        ("x.csv", b"1\n\n2\n", "line 2"),
        ("x.csv", b"1\n#DIV/0!\n2\n", "line 2"),
        ("x.csv", b"1\nff\n", "line 2"),
        ("x.csv", b"2048\n", "-2048 to 2047"),
        ("x.csv", b"code\n", "no samples"),
        ("x.npy", npy([1.0, -1.0]), "float64"),
        ("x.npy", npy([[1, 2], [3, 4]]), "shape"),
        ("x.npy", npy([1, None]), "no plain NPY"),
        ("x.npy", npy([1, 2])[:-1], "no plain NPY"),
        ("x.npy", npy([1, 2]) * 2, "more after it"),
        ("x.wav", wav([[1, 2]], np.int16), "2 channels"),
        ("x.wav", wav([0.5], np.float32), "no plain PCM"),
        ("x.wav", wav([1, 2], np.int16)[:-2], "ends before"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(HwgenError, match=message):
        read_signal(tmp_path / name, TWELVE)


@pytest.mark.parametrize(("name", "bits"), [("y.csv", 100), ("y.npy", 64), ("y.wav", 20)])
def test_what_is_written_reads_back(tmp_path, name, bits):
    format = Format(bits=bits, frac_bits=0)
    codes = [format.min_code, -1, format.max_code]
    write_signal(tmp_path / name, Signal(np.array(codes), 8000), format)
    assert read_signal(tmp_path / name, format).codes.tolist() == codes
    if name == "y.wav":
        with wave.open(str(tmp_path / name)) as sound:
            assert sound.getparams()[:3] == (1, 3, 8000)


@pytest.mark.parametrize(
    ("name", "bits", "rate"),
    [("y.wav", 33, 8000), ("y.wav", 16, None), ("y.npy", 65, None), ("no/y.csv", 16, None)],
)
def test_an_output_that_cannot_be_written_is_refused(tmp_path, name, bits, rate):
    with pytest.raises(HwgenError):
        require_writable(tmp_path / name, Format(bits=bits, frac_bits=0), rate)
