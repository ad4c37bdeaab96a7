import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwgen.formats.table import AmbiguousComma, Table
from hwgen.formats.text import open_text, read_text
from hwgen.support.errors import FileError


def rows(text, **options):
    return [row.values for row in Table(text.split("\n"), **options)]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25\n2,3e-1",
        "0,5;-1,25\n2;3e-1",
        "0,5\t-1,25\n2\t0,3",
        "  0.5   -1.25 \n\n 2 0.3 % end",
        '"0,5","-1,25"\n2,"0,3"',
        "48 kHz low-pass\nleft;right\n0.5;\N{MINUS SIGN}1.25;\n2;.3;\n;;",
        'left,right\n-,-\n""\n0.5,-1.25\n2,0.3',
        "# made by hand\n0.5, -1.25,\n2, 3D-1",
    ],
)
def test_dialects_give_the_same_numbers(text):
    assert rows(text) == [[0.5, -1.25], [2, 0.3]]


@pytest.mark.parametrize("text", ["0,5\n0,25", "1,234;2,345", "100,200\n300,400"])
def test_a_comma_with_two_readings_is_asked_about(text):
    with pytest.raises(AmbiguousComma):
        rows(text)


def test_evidence_or_the_user_settles_a_comma():
    assert rows("0,5\n0,25", decimal="comma") == [[0.5], [0.25]]
    assert rows("0,5\n0,25", decimal="point") == [[0, 5], [0, 25]]
    assert rows("0,5\n-0,25") == [[0.5], [-0.25]]
    assert rows("left,right\n0,5\n0,25") == [[0, 5], [0, 25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5x\n1\n2", "line 1"),
        ("taps: 1 2 3\n4 5 6", "line 1"),
        ("1,2,abc\n4,5,6", "line 1"),
        ("1\n#N/A\n2", "line 2"),
        ("1\n-\n2", "line 2"),
        ("1\nnan", "finite"),
        ("1\n1e999", "finite"),
        ("1,,3", "empty"),
        ("1 2\n3", "line 2"),
        ("1.234,5;2", "not a number"),
        ("1_000", "not a number"),
        ("50%", "not a number"),
        ("", "no rows"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(FileError, match=cause):
        rows(text)


@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, ends):
    text = "Größe\n1\n2\n"
    path = tmp_path / "table.txt"
    path.write_bytes(text.replace("\n", ends).encode(encoding))
    with open_text(path) as file:
        assert file.read() == read_text(path, 1 << 20) == text


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.text('019,.;-e \t\n"#x', max_size=30))
def test_any_text_gives_numbers_or_an_error(text):
    try:
        table = rows(text)
    except FileError:
        return
    assert len({len(row) for row in table}) == 1


def test_empty_quotes_under_a_lone_title_are_a_missing_value():
    with pytest.raises(FileError, match="line 2: a cell is empty"):
        rows('lowpass\n""\n0.5\n0.25')
