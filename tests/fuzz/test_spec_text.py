"""Damaged spec files are read or refused, with no other exception."""

from contextlib import suppress
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from hwgen.filters.registry import find_kind, starter_spec, summaries
from hwgen.formats.text import decode
from hwgen.spec.read import SHARED_TABLES, _TopLevel, kind_of, parse_spec
from hwgen.spec.syntax import parse_toml
from hwgen.support.errors import SpecError

VALUES = [
    *["nan", "-inf", "0", "-1", "1e308", "1e-320", "9" * 400, "true", "1979-05-27", "07:32:00"],
    *['""', '"1e999 GHz"', '"0,0 Hz"', '"free"', "[]", "[[]]", "[1, 'a']", "[nan]", "[0.2, 0.1]"],
    *["{}", "[{}]", "[{type = 'notch', frequency = 1e-300, q = 1}]", f"[{'9' * 400}]"],
]


def read(raw):
    with suppress(SpecError):
        keys = parse_toml(decode(raw))
        kind = find_kind(kind_of(keys))
        design = parse_spec(keys, kind.design, kind.structures, "name").design
        if hasattr(design, "mask"):
            design.mask_at(0) if hasattr(design, "mask_at") else design.mask()


@settings(max_examples=5 * settings().max_examples)
@given(kind=st.sampled_from(list(summaries())), data=st.data())
def test_damaged_bytes(kind, data):
    lines = (line.partition("#")[0].strip() for line in starter_spec(kind).splitlines())
    raw = bytearray("\n".join(filter(None, lines)).encode())
    pieces = st.binary(max_size=3) | st.sampled_from([bytes([c]) for c in b"\"'[]{},.=\n\\09e-"])
    for place, piece in data.draw(
        st.lists(st.tuples(st.integers(0, len(raw)), pieces), max_size=4)
    ):
        raw[place : place + 1] = piece
    read(bytes(raw))


def test_every_key_with_every_odd_value():
    for kind in summaries():
        tables = {"": _TopLevel, "design": find_kind(kind).design, **SHARED_TABLES}
        for name, table in tables.items():
            for key, value in product(table.model_fields, VALUES):
                line = f"{name}.{key} = {value}".lstrip(".")
                read((line if key == "kind" else f"kind = '{kind}'\n{line}").encode())
