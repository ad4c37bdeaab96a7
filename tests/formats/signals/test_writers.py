import numpy as np
import pytest
from scipy.io import wavfile

from hwgen.formats.signals import wav
from hwgen.formats.signals.read import open_signal
from hwgen.formats.signals.signal import WavCoding
from hwgen.formats.signals.write import Target, writing

CODES = np.array([[-128], [127], [1]])


def target(path, bits=16, **keys):
    coding = WavCoding(False, bits)
    return Target(path=path, channels=1, frames=2, is_integer=True, coding=coding, rate=8e3, **keys)


@pytest.mark.parametrize("form", [b"RIFF", b"RF64"])
@pytest.mark.parametrize(("bits", "shift"), [(8, 0), (16, 0), (24, 8), (32, 0)])
def test_pcm_is_exact_and_a_long_file_is_rf64(tmp_path, monkeypatch, form, bits, shift):
    if form == b"RF64":
        monkeypatch.setattr(wav, "MAX_RIFF_DATA_BYTES", 1)
    with writing(target(path := tmp_path / "y.wav", bits)) as write:
        write(CODES)
    assert path.read_bytes()[:4] == form
    read = wavfile.read(path)[1].astype(int) - 128 * (bits == 8)
    assert (read >> shift).tolist() == CODES.ravel().tolist()
    assert next(open_signal(path).blocks()).tolist() == CODES.tolist()


def test_the_speakers_are_kept(tmp_path):
    with writing(target(tmp_path / "y.wav", speakers=0x8)) as write:
        write(CODES)
    assert (tmp_path / "y.wav").read_bytes()[40:44] == b"\x08\0\0\0"


def test_npy_holds_what_was_written_whatever_was_expected(tmp_path):
    with writing(target(tmp_path / "y.npy")) as write:
        for _ in range(400):
            write(CODES)
    assert np.load(tmp_path / "y.npy").tolist() == [-128, 127, 1] * 400


@pytest.mark.parametrize("name", ["y.wav", "y.npy", "y.csv"])
def test_an_interruption_leaves_the_earlier_file(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(KeyboardInterrupt), writing(target(tmp_path / name)) as write:  # noqa: PT012
        write(CODES)
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
