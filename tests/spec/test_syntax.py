import pytest

from hwgen.filters.iir.biquad.kind import BiquadDesign
from hwgen.spec.read import kind_of, parse_spec
from hwgen.spec.syntax import parse_toml
from hwgen.support.errors import SpecError

TEXT = """kind = "biquad"
sample_rate = "48 kHz"
[design]
band = "lowpass"
cutoff = "4.5 kHz"
ripple_db = 0.1
b = [-0.25, 0.5]
[hardware]
pipeline = true
"""


def read(text):
    keys = parse_toml(text)
    kind_of(keys)
    return parse_spec(keys, BiquadDesign, (), "name")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"4.5 kHz"', '"4,5 KHZ"'),
        ('"4.5 kHz"', '"4\u202f500 Hz"'),
        ('"4.5 kHz"', "\u201c4.5 kHz\u201d"),
        ('"lowpass"', "\u201eLow-Pass\u201c"),
        (" ", "\u00a0"),
        ("-0.25", "\u22120.25"),
        ("0.1", "0.1 # not [0,1, 0,2]"),
    ],
)
def test_other_spellings_give_the_clean_spec(old, new):
    assert read(TEXT.replace(old, new)) == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1", "0,1", "line 6.*decimal point, not a comma"),
        ("[-0.25, 0.5]", "[0,25, 0,5]", "line 7: 0,25 could be .* write 0.25 or 0, 25"),
        ("[-0.25, 0.5]", "[\n1,\n0,5,\n]", "0,5 could be"),
        ("[-0.25, 0.5]", "[0,05]", "0,05 could be"),
        ("[-0.25, 0.5]", "[0,25; 0,5]", "separate numbers with commas"),
        ("4.5 kHz", "4,500 Hz", 'write "4500 Hz" or "4.500 Hz"'),
        ('"4.5 kHz"', "4.5 kHz", "needs quotes"),
        ("0.1", "0.1 dB", "without its unit"),
        ("0.1", ".1", "digit on both sides"),
        ("true", "True", "lower case"),
        ("kind", "Kind", "Kind: .*lower case; did you mean 'kind'"),
        ("[design]", "[DESIGN]", "DESIGN: .*lower case; did you mean 'design'"),
        ("0.5]", "nan]", r"design.b: expected a finite number, got nan at \[1\]"),
        ("0.1", "9" * 5000, "too long"),
        ('"48 kHz"', "9" * 400, "finite"),
        ("0.1", "[" * 300 + "]" * 300, "too deep"),
        ("ripple_db", "a." * 50000 + "a", "not a spec"),
    ],
    ids=lambda value: value[:20],
)
def test_a_message_names_the_cause(old, new, message):
    with pytest.raises(SpecError, match=message):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("numbers", ["[1,2,1]", "[1,2]", "[1, 2, 1]", "[1,2,3,\n4,5]", "[1,\n2,]"])
def test_plain_lists_of_integers_pass(numbers):
    assert parse_toml(f"taps = {numbers}")["taps"][:2] == [1, 2]
