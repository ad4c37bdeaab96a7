import io
import os
import struct
import wave

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from hwgen.formats.signals.read import open_signal
from hwgen.support.errors import FileError

PAIRS = np.array([[-100, 7], [0, -3], [127, 5], [-128, 1], [3, 0]])


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def pcm(values, size):
    """Through the standard library."""
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((values.shape[1], size, 8000, 0, "NONE", ""))
        codes = (values + 128 * (size == 1)).ravel().tolist()
        sound.writeframes(b"".join(c.to_bytes(size, "little", signed=size > 1) for c in codes))
    return file.getvalue()


def floats(values):
    wavfile.write(file := io.BytesIO(), 8000, values)
    return file.getvalue()


def other_wav(**keys):
    soundfile.write(file := io.BytesIO(), PAIRS.astype(np.int16), 8000, **keys)
    return file.getvalue()


def with_length(data, length):
    return data[:40] + struct.pack("<I", length) + data[44:]


CSV = "".join(f"{a},{b}\n" for a, b in PAIRS)
FORMS = {
    **{f"pcm{8 * size}": pcm(PAIRS, size) for size in (1, 2, 3, 4)},
    "float32": floats(PAIRS.astype(np.float32)),
    "float64": floats(PAIRS.astype(float)),
    "extensible": other_wav(format="WAVEX"),
    "rf64": other_wav(format="RF64"),
    "rifx": other_wav(format="WAV", endian="BIG"),
    "piped": with_length(pcm(PAIRS, 2), 0xFFFFFFFF),
    "tagged": pcm(PAIRS, 2) + b"LIST\4\0\0\0INFO",
    "npy": npy(PAIRS),
    "fortran": npy(np.asfortranarray(PAIRS.astype(">i2"))),
    "half": npy(PAIRS.astype(np.float16)),
    "csv": CSV.encode(),
    "excel": ("left;right\n" + CSV.replace(",", ",0;")).replace("\n", "\r\n").encode("utf-16"),
}


@pytest.fixture
def opened(tmp_path):
    def run(data, **keys):
        (tmp_path / "x.bin").write_bytes(data)
        return open_signal(tmp_path / "x.bin", **keys)

    return run


def samples(signal, frames=2):
    return np.concatenate(list(signal.blocks(frames))).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(opened, form):
    assert samples(opened(FORMS[form])) == PAIRS.tolist()
    assert samples(opened(FORMS[form], columns=["2"])) == PAIRS[:, 1:].tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pcm(PAIRS, 2)[:-4], "truncated: it holds 4 of the 5"),
        (FORMS["rf64"][:-4], "truncated: it holds 4 of the 5"),
        (pcm(PAIRS, 2)[:30], "truncated"),
        (FORMS["piped"][:-1], "truncated"),
        (with_length(pcm(PAIRS, 2), 0), "never closed"),
        (other_wav(format="WAV", subtype="IMA_ADPCM"), "compressed"),
        (other_wav(format="FLAC"), "FLAC"),
        (floats(np.array([0, 0, 0, np.nan], np.float32)), "row 4"),
        (npy([0.5, np.inf]), "row 2"),
        (npy(np.array([1, None])), "pickled"),
        (npy([1j]), "complex"),
        (npy(np.zeros((2, 2, 2))), "shape"),
        (npy(np.zeros((2, 100))), "transpose"),
        (npy(np.zeros((0, 2))), "no samples"),
        (npy([1, 2])[:-1], "truncated"),
        (npy([1, 2]) * 2, "more after"),
        (npy(np.c_[np.arange(5) / 8, PAIRS]), "looks like time.*--column 2 --column 3"),
        (b"0.0,4\n0.1,-2\n0.2,3\n", "looks like time"),
        ("".join(f"{n // 3}.0,{n % 2}\n" for n in range(30)).encode(), "looks like time"),
        (b"time,x\n0,4\n1,-2\n0,3\n", "looks like time"),
        (b"x\n1\nNaN\n", "line 3"),
        (b"1\n#DIV/0!\n2\n", "line 2"),
        (b"1,5\n2,5\n", "--decimal"),
        (b"title\n", "no rows"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_be_misread_is_refused(opened, data, message):
    with pytest.raises(FileError, match=f"x.bin: .*{message}"):
        samples(opened(data))


def test_a_real_far_down_a_column_makes_all_of_it_real(opened):
    signal = opened(b"0\n" * 70_000 + b"0.5\n")
    assert not signal.is_integer
    assert samples(signal, None)[-1] == [0.5]


def test_a_titled_time_column_is_left_out_and_does_not_make_codes_real(opened):
    signal = opened(b"Time (ms),x\n0.0,4\n0.125,-2\n0.25,3\n")
    assert (samples(signal), signal.is_integer, signal.names) == ([[4], [-2], [3]], True, ("x",))
    assert (signal.rate_of_time_column, signal.warnings) == (8000, ())


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (b"t,x\n0,4\n1,-2\n9,3\n", "uneven"),
        (b"1\n2\n\n3\n", "line 3"),
        (b"0,1\n0.5,0.5\n0.1,0.1\n", "titles"),
        (with_length(pcm(PAIRS, 2), 4), "16 bytes after"),
        (FORMS["piped"], "does not declare"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubts_are_told(opened, data, warning):
    assert warning in opened(data).warnings[0]


@pytest.mark.parametrize("data", [npy(np.array([2**64 - 1, 1], "u8")), b"18446744073709551615\n1"])
def test_large_integers_stay_exact(opened, data):
    assert samples(opened(data)) == [[2**64 - 1], [1]]


@pytest.mark.parametrize("data", [b"1, -2, 3\n", npy([[1, -2, 3]])])
def test_one_row_is_one_channel(opened, data):
    assert samples(opened(data)) == [[1], [-2], [3]]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no pipes here")
def test_a_pipe_is_refused_and_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FileError, match="pipe"):
        open_signal(tmp_path / "pipe")


def test_a_file_that_changes_is_refused(opened):
    signal = opened(b"1\n2\n")
    signal.path.write_text("1\n")
    with pytest.raises(FileError, match="changed"):
        samples(signal)


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(list(FORMS.values()))))
    pieces = st.binary(max_size=4) | st.sampled_from([b"\xff" * 4, b"\0" * 4, b"9" * 30, b"\n"])
    for _ in range(draw(st.integers(1, 3))):
        at, piece = draw(st.integers(0, len(data))), draw(pieces)
        data[at : at + draw(st.sampled_from([len(piece), len(piece), 0, 1000]))] = piece
    return bytes(data)


@settings(max_examples=10 * settings().max_examples)
@given(damaged() | st.text('0123456789-.,;e\n\t "t#', max_size=40).map(str.encode))
def test_any_bytes_are_read_or_refused(opened, data):
    try:
        signal = opened(data)
        blocks = list(signal.blocks())
    except FileError as error:
        assert error.file  # noqa: PT017
    else:
        assert np.concatenate(blocks).shape == (signal.frames, signal.channels)
