from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwgen.formats.coefficients.tools.apo import looks_like_apo, read_apo
from hwgen.support.errors import FileError

PEAK = "Filter 1: ON PK Fc 1250 Hz Gain -3.5 dB Q 2"


@pytest.mark.parametrize(
    ("line", "shape", "keys"),
    [
        ("PEQ Fc 100 Hz Gain 1 dB BW Oct 0.5", "peaking", {"gain_db": 1, "bandwidth_octaves": 0.5}),
        ("Modal Fc 100 Hz Gain 3 dB Q 5 T60 target 100 ms", "peaking", {"gain_db": 3, "q": 5}),
        ("LP Fc 100 Hz", "lowpass", {"q": 0.5**0.5}),
        ("HPQ Fc 100 Hz Q 0.5", "highpass", {"q": 0.5}),
        ("BP Fc 100 Hz", "bandpass", {"q": 0.5**0.5}),
        ("NO Fc 100 Hz", "notch", {"q": 30}),
        ("AP Fc 100 Hz Q 2", "allpass", {"q": 2}),
        ("LS Fc 100 Hz Gain 5 dB", "low_shelf", {"gain_db": 5, "slope": 0.9}),
        ("HSC Fc 100 Hz Gain 5 dB Q 0.7", "high_shelf", {"gain_db": 5, "q": 0.7}),
        ("LSC 6 dB Fc 100 Hz Gain 5 dB", "low_shelf", {"gain_db": 5, "slope": 0.5}),
        # A first-order shelf of 40 dB spans two decades, so its centre is one from each corner.
        ("LS 6dB Fc 10 Hz Gain 40 dB", "low_shelf", {"gain_db": 40, "slope": 0.5}),
        ("HS 12dB Fc 1000 Hz Gain -80 dB", "high_shelf", {"gain_db": -80, "slope": 1}),
    ],
)
def test_each_filter_type(line, shape, keys):
    (section,) = read_apo(f"Filter: ON {line}").sections
    assert section == pytest.approx({"type": shape, "frequency": 100, **keys})


@pytest.mark.parametrize(
    "text",
    [
        PEAK.lower(),
        PEAK.replace(".", ",").replace("1250", "1.250"),
        PEAK.replace("1250", "1,250"),
        PEAK.replace("1250", "1\u00a0250,0"),
        f"# Channel: L\r{PEAK} # bass\rFilter 2: OFF LP Fc 1 Hz\rFilter 3: ON None",
        f"Filter Settings file\n\nRoom EQ V5.20\nDated: 1.1.20\n\nNotes:\n\nEqualiser: Generic\n"
        f"Left seat\n{PEAK.replace(' ', '   ')}\n",
    ],
)
def test_other_spellings_give_the_same_section(text):
    assert looks_like_apo(text)
    assert read_apo(text).sections == [
        {"type": "peaking", "frequency": 1250, "gain_db": -3.5, "q": 2}
    ]


def test_preamps_add_up():
    assert read_apo(f"Preamp: -6,1 dB\n{PEAK}\nPREAMP: -1dB").preamp_db == -7.1


@pytest.mark.parametrize(
    "line",
    [
        *["Channel: L", "include: a.txt", "GraphicEQ: 20 0", "Copy: L=R", "Delay: 1 ms", "If: 1"],
        *["Convolution: a.wav", "Preamp: loud", "Filter: ON IIR Order 1 Coefficients 1 0 1 0"],
        *[PEAK.replace(*edit) for edit in [(" Q 2", ""), ("Q 2", "Q 0"), ("Hz", "kHz"), (":", "")]],
        *[PEAK + " Q 3", PEAK.replace("1250", "105.125"), PEAK.replace("Filter", "Fliter")],
    ],
)
def test_a_line_that_cannot_be_followed_is_refused(line):
    with pytest.raises(FileError, match="line 2: "):
        read_apo(f"Preamp: 0 dB\n{line}\n{PEAK}")


WORDS = [*PEAK.split(), "LS", "HS", "6dB", "BW Oct", "1e99", "0", "1e-99", "9" * 330, ",", "\n"]


@given(st.lists(st.sampled_from(WORDS), max_size=12), st.sampled_from(["", "LS Fc 9 Hz Gain"]))
def test_no_line_gives_a_traceback(words, start):
    with suppress(FileError):
        read_apo(f"Filter: ON {start} {' '.join(words)}")
