import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from hwgen.support.errors import FileError
from tests.formats.coefficients.examples import (
    NEGATED,
    RECURSIVE_FILES,
    SOS,
    TAP_FILES,
    TAPS,
    A,
    B,
    braces,
    fcf,
    header,
    lines,
    read,
    saved,
)

IMPULSE = np.eye(1, 60)[0]


def assert_is_the_example(design):
    if "sos" in design:
        sos = np.array(design["sos"])
        response = signal.sosfilt(sos / sos[:, 3:4], IMPULSE)
    else:
        response = signal.lfilter(design["b"], design["a"], IMPULSE)
    np.testing.assert_allclose(response, signal.sosfilt(SOS, IMPULSE), atol=1e-11)


@pytest.mark.parametrize("name", TAP_FILES)
def test_taps_come_in_order(name):
    assert read(TAP_FILES[name]).design == {"taps": TAPS}


@pytest.mark.parametrize("name", RECURSIVE_FILES)
def test_recursive_filters_have_scipys_response(name):
    assert_is_the_example(read(RECURSIVE_FILES[name]).design)


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_encodings_and_line_ends_change_nothing(encoding, end):
    for text in (*TAP_FILES.values(), *RECURSIVE_FILES.values()):
        if isinstance(text, str):
            assert read(text.replace("\n", end).encode(encoding)) == read(text)


@pytest.mark.parametrize("name", ["coe", "coe in hex", "header", "row", "json", "npy", "python"])
def test_integer_taps_stay_integers(name):
    assert {type(tap) for tap in read(TAP_FILES[name]).design["taps"]} == {int}


SECTION = "0.25, 0.5, 0.25, 1, -0.5, 0.25"
SETS = "radix=10; coefdata=1,2,3,2,1, -1,4,9,4,-1;"
TWO = saved(np.savez, low=[1, 1], high=[1, -1])
CALLED = "float32_t h[] = {1, 2, 4, -7};\narm_fir_init_f32(&s, 4, h, state, 1);"


@pytest.mark.parametrize(
    ("content", "key", "answer", "design"),
    [
        (SECTION, "layout", "sos", {"sos": [[0.25, 0.5, 0.25, 1, -0.5, 0.25]]}),
        (SECTION, "layout", "taps", {"taps": [0.25, 0.5, 0.25, 1, -0.5, 0.25]}),
        ("1 2 1 4 -2 1\n1 0 1 4 1 1", "layout", "sos",
         {"sos": [[1, 2, 1, 4, -2, 1], [1, 0, 1, 4, 1, 1]]}),
        ("1 2 1\n1 -0.5", "layout", "ba", {"b": [1, 2, 1], "a": [1, -0.5]}),
        ("1 2 1\n1 -2 1", "variable", "row 1", {"taps": [1, 2, 1]}),
        ("1.0 2 1 0.5 -0.25", "layout", "negated_sos", {"sos": [[1, 2, 1, 1, -0.5, 0.25]]}),
        ("0,5\n0,25", "decimal", "comma", {"taps": [0.5, 0.25]}),
        ("[0,5 0,25]", "decimal", "comma", {"taps": [0.5, 0.25]}),
        ("radix=10;coefdata=0,5,\n0,25;", "decimal", "comma", {"taps": [0.5, 0.25]}),
        (SETS, "variable", "set 1/2", {"taps": [1, 2, 3, 2, 1]}),
        (TWO, "variable", "high", {"taps": [1, -1]}),
        ("low,high\n1,1\n1,-1", "variable", "high", {"taps": [1, -1]}),
        ("radix=16;coefdata=3ffff,00400,3ffff;", "word_bits", 18, {"taps": [-1, 1024, -1]}),
        ("radix=16;coefdata=40,c0,c0,40;", "word_bits", 9, {"taps": [64, 192, 192, 64]}),
        ("uint16_t h[] = {0xffff, 9};", "word_bits", 16, {"taps": [-1, 9]}),
        ("0011\n0110\n1111", "format", "binary", None),
        (CALLED, "format", "cmsis", {"taps": TAPS[::-1]}),
        ('{"taps": [1, 2], "gain": 0.5}', "variable", "taps,gain", {"taps": [0.5, 1]}),
    ],
)  # fmt: skip
def test_a_file_with_two_readings_asks_and_the_answer_works(content, key, answer, design):
    with pytest.raises(FileError, match=f"{key} = ") as refusal:
        read(content)
    assert str(answer) in str(refusal.value)
    if design is None:
        assert read(content, format=answer, word_bits=4).design == {"taps": [3, 6, -1]}
    else:
        assert read(content, **{key: answer}).design == design


def test_the_kind_or_symmetry_settles_a_layout():
    assert read(SECTION, kind="fir").kind == "fir"
    assert read(SECTION, kind="biquad").kind == "biquad"
    assert read("1 1 1 1 1 1").kind == "fir"
    assert read("1 2 3\n4 3 2\n1").design == {"taps": [1, 2, 3, 4, 3, 2, 1]}
    assert read(lines([np.pad(B, (0, 2)), np.pad(A, (0, 2))]), kind="biquad").design["b"][0] == B[0]


def test_cmsis_biquads_have_negated_feedback_and_a_post_shift():
    floats = f"float32_t iirCoeffs[5 * STAGES] = {braces(NEGATED.ravel())};"
    with pytest.raises(FileError, match="negated_sos"):
        read(floats)
    assert_is_the_example(read(floats, format="cmsis").design)
    q15 = "q15_t biquad[6] = {4096, 0, 8192, 4096, 24576, -12288};"
    with pytest.raises(FileError, match="post_shift"):
        read(q15, format="cmsis")
    expected = {"sos": [[0.25, 0.5, 0.25, 1, -1.5, 0.75]]}
    assert read(q15, format="cmsis", post_shift=1).design == expected
    assert read(f"#define POST_SHIFT 1\n{q15}", format="cmsis").design == expected


def test_fixed_point_sections_have_a_binary_point_for_each_part():
    info = "% Arithmetic : fixed\n% Numerator : s8,5\n% Denominator : s8,6\n% Scale Values : s8,9"
    text = fcf("SOS Matrix:\n20 40 20 40 c8 10\nScale Values:\n40", "Hexadecimal", info)
    assert read(text).design == {"sos": [[0.125, 0.25, 0.125, 1, -0.875, 0.25]]}


@pytest.mark.parametrize(
    ("content", "rate"),
    [
        ("# Sample rate: 44.1 kHz\n1\n2", 44100),
        ("fs = 8000\n1\n2", 8000),
        ("# Fp = 1 kHz, Fs = 2 kHz\n1\n2", None),
        ("# Sample rate: 44,1 kHz\n1\n2", None),
        ("#define SAMPLE_RATE 16000\nint h[] = {1, 2};", 16000),
        (saved(savemat, {"h": [1, 2], "Fs": 96000}), 96000),
    ],
)
def test_a_stated_sample_rate_is_found(content, rate):
    reading = read(content)
    assert (reading.design, reading.sample_rate) == ({"taps": [1, 2]}, rate)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"\x7fELF\2\1\1\0" * 9, "no format"),
        ("1\nnan\n2", "not a finite"),
        ("[1, NaN]", "NaN"),
        ("[1+2j, 3]", "complex"),
        ("[0.1 0.2 ... 0.2 0.1]", "shortened"),
        ("h = [1 2 1] / sum(x)", "expression"),
        ("h = [1, 2, 1]\nh /= 4", "cannot follow"),
        ("h = [1, 2, 1]\nh = h / 4", "cannot follow"),
        ("n,h\n0,\n1,\n2,", "beside the index"),
        ("3\n0.25\n0.5\n0.25", "number of taps"),
        ("radix=10;coefdata=1,2,", "cut short"),
        ("radix=10;coefdata=1;2;3;", "after its"),
        ("radix=10;coefdata=1,2;\n3,4;", "ends the data"),
        ("radix=10;coefdata=1,,2;", "two commas"),
        ("coefdata=10,20;", "radix"),
        ("radix=16;coefficient_width=8;coefdata=1ff,001;", "does not fit"),
        (fcf("Numerator:\n1\n2", info="% Filter Length : 3"), "holds 2"),
        (fcf("SOS Matrix:\n1 2 1 1 0 0.5"), "scale values"),
        (fcf("Numerator:\n0.5", info="% Filter Structure : Lattice Allpass"), "Lattice"),
        (fcf("Numerator:\n7fff", "Hexadecimal"), "fixed-point format"),
        (header("int16_T NUM[3] = {9, 9, 9};\nint16_T DEN[3] = {32767, 9, 9};"), "binary point"),
        ("float h[] = {1, 2 * K};", "no plain number"),
        ("int h[] = {010, 2};", "octal"),
        ("float h[] = {1, 2", "never closed"),
        ("biquad1,\nb0=1,\nb1=0,\nb2=0,\na1=0.5", "needs b0"),
        ("biquad1,\nb0=1,\nb1=0,\nb2=0,\na1=-1.9,\na2=0.95", "not negated"),
        ('{"h": [1, 2], "h": [3, 4]}', "twice"),
        (saved(np.save, np.array([{}])), "pickled"),
        (saved(np.savez, h=np.array([{}])), "pickled"),
        (saved(np.save, [1j, 2]), "complex"),
        (saved(np.save, [np.inf, 2]), "infinity"),
        (saved(np.save, [1, 2, 3])[:-4], "cut short"),
        (saved(np.savez_compressed, h=np.zeros(1 << 21)), "unpacks to over"),
        (saved(savemat, {"h": np.zeros(1 << 21)}, do_compression=True), "unpacks to over"),
        (saved(savemat, {"h": [1j, 2]}), "complex"),
        (saved(savemat, {"h": [1.0, 2.0]})[:-4], "damaged"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "-v7'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)
