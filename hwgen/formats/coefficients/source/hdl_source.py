"""What a Verilog, SystemVerilog or VHDL file assigns to each name, still as text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from hwgen.formats.coefficients.reading import refuse_too_many
from hwgen.support.errors import FileError

_VHDL = re.compile(
    r"\b(?:constant|signal) \w+ ?:[^=]|\bwhen [\w\"]+ ?=>|^ ?(?:entity|package) \w+ is\b"
    r"|\bwith \w+ select\b",
    re.I | re.M,
)
_VERILOG = re.compile(
    r"\b(?:localparam|parameter) [\w\[][^;=\n]{0,120}=|`define \w|\bendmodule\b"
    r"|\bendcase\b|\d'[sS]?[bdhBDH] ?[\da-fA-F]|= ?'\{|\bassign \w+ ?(?:\[ ?\d+ ?\] ?)?="
)
_VHDL_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|--[^\n]*", re.S)
_VERILOG_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*|\(\* ?[a-zA-Z][^\n]{0,200}?\*\)", re.S)
_DIRECTIVE = re.compile(r"`(?:timescale|include|default_nettype|ifn?def|else|elsif|endif)\b[^\n]*")
_TARGET = re.compile(r"([A-Za-z_]\w*) ?((?:\[[^][]*\] ?|\([^()]*\) ?)*)$")
_DECLARATION = re.compile(r"\b(?:constant|signal|variable)? ?(\w+) ?: ?([^:]*)$", re.I)
_ASSIGN = re.compile(r":=|<=|(?<![=!<>/])=(?![=>])")
_LABELS = re.compile(r"(?:^(?:end )*+|\) )((?:[\w'` ]{1,40},){0,64}[\w'` ]{1,40}) ?: ?(?:begin )?$")
_WHEN = re.compile(r"\bwhen ([^=]{1,200}?) ?=> ?$", re.I)
_KEYWORD = re.compile(r"\b(?:localparam|parameter|const|wire|reg|logic|int|integer|real)\b")
_LOOP = re.compile(r"\bfor ?\([^;]{0,80};[^;]{0,80};[^()]{0,80}\)")
_LONGEST_HEAD = 400


@dataclass(frozen=True)
class Assignment:
    name: str
    value: str
    indexes: tuple[str, ...] = ()
    """The element that is assigned, or the labels of the `case` item that assigns."""
    type: str = ""
    """All of the declaration but the name."""


def is_vhdl(text: str) -> bool:
    return bool(_VHDL.search(_VHDL_COMMENT.sub(" ", _VERILOG_COMMENT.sub(" ", text))))


def looks_like_hdl(text: str) -> bool:
    code = re.sub(r"^ ?[#%;*][^\n]*", "", text, flags=re.M)
    return is_vhdl(code) or bool(_VERILOG.search(_VERILOG_COMMENT.sub(" ", code)))


def statements(text: str, vhdl: bool) -> list[str]:
    code = (_VHDL_COMMENT if vhdl else _VERILOG_COMMENT).sub(" ", text)
    code = re.sub(r"`define (\w+) ([^\n]*)", r";\1 = \2;", code.replace("\\\n", " "))
    code = _LOOP.sub(" ", _DIRECTIVE.sub(";", code)).replace("\N{MINUS SIGN}", "-")
    if any(code.count(left) != code.count(right) for left, right in ("()", "{}")):
        raise FileError("has a bracket that is never closed; check that it was saved in full")
    found = [" ".join(statement.split()) for statement in code.split(";")]
    refuse_too_many(len(found))
    return found


def items(text: str) -> list[str]:
    """The parts between the outermost commas, up to any bracket that was opened before `text`."""
    parts: list[str] = []
    depth, start = 0, 0
    for match in re.finditer(r"[][(){},]", text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if depth < 0:
            return [*parts, text[start : match.start()]]
        if match[0] == "," and not depth:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]


def assignments(statement: str, vhdl: bool) -> Iterator[Assignment]:
    # A comparison in a condition is no assignment.
    statement = re.sub(r"\b(?:els)?if\b.{0,200}?\bthen\b", " ", statement, flags=re.I)
    statement = re.sub(r"\bif ?\((?:[^()]|\([^()]{0,80}\)){0,200}\)", ") ", statement)
    if not (match := _ASSIGN.search(statement)):
        return
    head, rest = statement[: match.start()][-_LONGEST_HEAD:], statement[match.end() :].strip()
    if vhdl and match[0] == ":=" and (declared := _DECLARATION.search(head)):
        yield Assignment(declared[1], items(rest)[0], type=declared[2])
    elif vhdl and re.search(r"\bwhen\b", rest, re.I):
        yield from _selected(head, rest)
    elif first := _assignment(head, (parts := items(rest))[0]):
        yield first
        for part in parts[1:]:
            head, _, value = part.partition("=")
            if first.type and not _KEYWORD.search(head):
                head = f"parameter {first.type.partition('@')[0].strip()} {head.strip()} "
            if other := _assignment(head[-_LONGEST_HEAD:], value):
                yield other


def _assignment(head: str, value: str) -> Assignment | None:
    if not (target := _TARGET.search(head)):
        return None
    before, after = head[: target.start()], target[2].strip()
    if labels := _WHEN.search(before) or _LABELS.search(before):
        return Assignment(target[1], value, tuple(re.split("[,|]", labels[1])))
    is_declared = _KEYWORD.search(before)
    before = re.split(r"\b(?:localparam|parameter)\b", before)[-1].strip()
    if after and not is_declared and not re.search(r":|\b(?:down)?to\b", after):
        return Assignment(target[1], value, (after[1:-1],))
    return Assignment(target[1], value, type=f"{before}@{after}" if is_declared or after else "")


def _selected(head: str, rest: str) -> Iterator[Assignment]:
    """VHDL's `q <= x"01" when "00", ...` and `q <= x"01" when a = 0 else ...`."""
    if target := _TARGET.search(head):
        for part in items(re.sub(r"\belse\b", ",", rest, flags=re.I)):
            value, _, labels = re.sub(r"\bWHEN\b", "when", part).partition(" when ")
            labels = labels.rpartition("=")[2] or "others"
            yield Assignment(target[1], value, tuple(labels.split("|")))
