"""No file ends in a traceback, and none takes more than linear time."""

from contextlib import suppress
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwgen.formats.coefficients.detect import TITLES
from hwgen.formats.coefficients.export import Export
from hwgen.formats.coefficients.reading import Layout
from hwgen.support.errors import FileError
from tests.formats.coefficients.examples import RECURSIVE_FILES, SOS, TAP_FILES, read
from tests.formats.coefficients.test_hdl import FORMS
from tests.formats.coefficients.test_other_tools import FILES as FOLDER

EXPORTS = [
    Export("x", layout, rows, {}).text(format)
    for layout, rows in (("taps", [[0.25, -0.5]]), ("sos", SOS.tolist()))
    for format in ("coe", "c", "csv")
]
FILES = [
    each if isinstance(each, bytes) else each.encode()
    for each in (*TAP_FILES.values(), *RECURSIVE_FILES.values(), *EXPORTS, *FORMS.values())
] + [path.read_bytes() for path in sorted(FOLDER.iterdir())]
PIECES = [
    *',;=[]{}()"\n\0 -.0#%/',
    "1e999",
    "9" * 350,
    "nan",
    "0x",
    "/*",
    "a",
    "b",
    "sos",
    "\u0663",
]
EDITS = st.tuples(
    st.integers(0, 1000),
    st.sampled_from([0, 0, 1, 1, 4, 30, 9999]),
    st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4),
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "format": st.sampled_from([*[None] * 20, *TITLES]),
        "layout": st.sampled_from(get_args(Layout)),
        "variable": st.sampled_from(
            ["h", "b,a", "sos,g", "row 2", "column 1", "set 1/2", ",", "h / 2", "from 2", "TX"]
        ),
        "decimal": st.sampled_from(["point", "comma"]),
        "word_bits": st.sampled_from([2, 16]),
        "kind": st.sampled_from(["fir", "biquad"]),
    },
)


def damaged(raw, edits):
    for place, cut, piece in edits:
        start = place * len(raw) // 1000
        raw = raw[:start] + piece + raw[start + cut :]
    return raw


@settings(max_examples=15 * settings().max_examples)
@given(st.sampled_from(FILES), st.lists(EDITS, max_size=3), st.just({}) | OPTIONS)
def test_a_damaged_file_is_read_or_refused(raw, edits, options):
    with suppress(FileError):
        assert read(damaged(raw, edits), **options).content


@pytest.mark.parametrize("piece", [" ", "\n", "1", "[", "a", "/*", "h[]={", "b0=1,", ";", "x=1\n"])
def test_a_long_run_of_one_thing_ends(piece):
    """A pattern that backtracks would take minutes on these."""
    for format in ("coe", "fcf", "c", "pasted", "text", "minidsp", "hdl", "mif", "ftr"):
        with suppress(FileError):
            read(f"1{piece * (60_000 // len(piece))}?", format=format)
