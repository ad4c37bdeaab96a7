"""Small faults, made by pattern in the statements of a core's Verilog."""

import random
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_DECLARATION = re.compile(r"(?:wire|reg) (signed )?(?:\[(\d+):0\] )?(\w+)")
_ASSIGN = re.compile(r"^ *(?:assign|wire(?: signed)?(?: \[\d+:0\])?) (\w+) = (.*);$", re.M)
_LOAD = re.compile(
    r"^ *always @\(posedge clk\) (?:if \(rst\) \w+ <= (\S+); else )?if \((\w+)\) (\w+) <= (.*);$",
    re.M,
)
_CONSTANT = r"(\d+)'h([0-9a-f]+)"
_ROW = re.compile(r"\w+\[\d+\] \? .*")
_LIMITS = re.compile(rf"\S+ \? {_CONSTANT} : {_CONSTANT}")


@dataclass(frozen=True)
class Statement:
    """A wire's assignment or, if it has an enable, a register's load."""

    source: str
    target: str
    width: int
    signed: bool
    value: str
    enable: str | None = None
    reset: str | None = None

    @property
    def reads(self) -> list[str]:
        return re.findall(r"(?<![\w$'])[A-Za-z_]\w*", self.value)


@dataclass(frozen=True)
class Mutant:
    operator: str
    statement: Statement
    part: str
    """One of the statement's `value`, `enable` and `reset`; or `read`, what its readers get."""
    text: str | None

    def __str__(self) -> str:
        return f"{self.operator}: the {self.part} of {self.statement.target} becomes {self.text}"


def statements_of(verilog: str) -> dict[str, Statement]:
    code = re.sub(r"//.*", "", verilog)
    shapes = {n: (int(top or 0) + 1, bool(s)) for s, top, n in _DECLARATION.findall(code)}
    found = [Statement(m[0], m[1], *shapes[m[1]], m[2]) for m in _ASSIGN.finditer(code)]
    found += [Statement(m[0], m[3], *shapes[m[3]], m[4], m[2], m[1]) for m in _LOAD.finditer(code)]
    if len(found) != len(re.findall(r"\b(?:assign|always)\b|\bwire\b.* = (?!&\{\n)", code)):
        raise ValueError("the Verilog has a kind of statement that the operators do not know")
    return {statement.target: statement for statement in found}


Edits = Iterator[tuple[str, str | None]]


def _rewrites(statement: Statement, *rules: tuple[str, str | Callable[[re.Match], str]]) -> Edits:
    """One edit for each match of each rule."""
    value = statement.value
    for pattern, new in rules:
        for match in re.finditer(pattern, value):
            text = new(match) if callable(new) else match.expand(new)
            yield "value", value[: match.start()] + text + value[match.end() :]


def _stepped(by: int) -> Callable[[re.Match], str]:
    return lambda m: f"{m[1]}'h{(int(m[2], 16) + by) % (1 << int(m[1])):x}"


def _flip_a_sign(statement: Statement) -> Edits:
    yield from _rewrites(statement, (r" \+ ", " - "), (" - ", " + "), (r" \* ", " * -"))
    if _is_carry_save(statement):
        # Such a row subtracts by inverting an operand.
        yield from _rewrites(
            statement, (" & ~", " & "), (r" \^ ", " ^ ~"), (r"\) & (?!~)", ") & ~")
        )


def _is_carry_save(statement: Statement) -> bool:
    return (
        statement.width > 1
        and "?" not in statement.value
        and bool(re.search("[&^]", statement.value))
    )


def _break_a_row(statement: Statement) -> Edits:
    if _ROW.fullmatch(statement.value) and not _LIMITS.fullmatch(statement.value):
        yield from _rewrites(statement, (r"^\S+", "1'h0"), (r"^\S+", "1'h1"), (r"^", "~"))
    elif _is_carry_save(statement):
        yield from _rewrites(statement, (r" \^ ", " | "), (" & ", " | "), (r" \| ", " & "))


def _change_a_shift(statement: Statement) -> Edits:
    is_unsigned = "$signed" not in statement.value and re.search(" [-+?] ", statement.value)
    if is_unsigned and not _LIMITS.fullmatch(statement.value):
        # The operands of a split addition, and the two choices of a row.
        bare = r"(?:^|(?<=[-+?:] ))(?:\{ [^?+]* \}|[A-Za-z_]\w*(?:\[\d+:\d+\])?)(?= [-+:] |$)"
        yield from _rewrites(statement, (bare, r"(\g<0> >> 1)"), (bare, r"(\g<0> << 1)"))
    operand = r"\$signed\((\w+(?:\[\d+:\d+\])?)\)"
    yield from _rewrites(
        statement,
        (r", (\d+)'h0+ \}", lambda m: f", {int(m[1]) + 1}'h0 }}"),
        (operand, r"(\g<0> >>> 1)"),
        (operand, r"(\g<0> <<< 1)"),
        (r"^\w+\[\d+:\d+\]$", r"$signed(\g<0>) >>> 1"),
    )


def _drop_a_top_bit(statement: Statement) -> Edits:
    if statement.signed and statement.width > 1:
        top = statement.width - 2
        yield "read", f"{{ @[{top}], @[{top}:0] }}"
    if not statement.signed and re.search(" [-+?] ", statement.value):
        # An operand loses the highest copy of its sign.
        yield from _rewrites(
            statement,
            (r"(?:(?<=\{ )|(?<=\{ 1'h0, ))(\w+)\[\d+\](?=, \1\b)", "1'h0"),
            (r"\{(\d+)\{(\S+)\}\}", lambda m: f"1'h0, {{{int(m[1]) - 1}{{{m[2]}}}}}"),
        )


def _drop_a_low_bit(statement: Statement) -> Edits:
    if statement.signed and statement.width > 1:
        yield "read", f"{{ @[{statement.width - 1}:1], 1'h0 }}"


def _drop_a_register(statement: Statement) -> Edits:
    if statement.enable:
        yield "read", statement.value


def _change_the_rounding(statement: Statement) -> Edits:
    constant = rf"(?<=\$signed\(){_CONSTANT}"
    yield from _rewrites(
        statement,
        (constant, _stepped(1)),
        (constant, _stepped(-1)),
        (constant, r"\1'h0"),
        # A truncation becomes a rounding to nearest.
        (r"^(\w+)\[\d+:([1-9]\d*)\]$", lambda m: f"{m[0]} + {m[1]}[{int(m[2]) - 1}]"),
    )
    if tie := re.fullmatch(r"(\w+)\[(\d+)\] & \(\|\{ (\S+), (\1\[(\d+):0\]) \}\)", statement.value):
        half, breaker, rest, top = f"{tie[1]}[{tie[2]}]", tie[3], tie[4], int(tie[5])
        others = ("1'h0", "1'h1", f"~{breaker}", "@sign", "~@sign")
        yield "value", "1'h0"
        for other in others:
            sign = f"($signed({tie[1]}) < 0)"
            yield "value", f"{half} & (|{{ {other.replace('@sign', sign)}, {rest} }})"
        for bit in range(top + 1):
            yield "value", f"{half} & (|{{ {breaker}, {rest} & ~{top + 1}'h{1 << bit:x} }})"


def _break_saturation(statement: Statement) -> Edits:
    if _LIMITS.fullmatch(statement.value):
        yield from _rewrites(
            statement, (_CONSTANT, _stepped(1)), (_CONSTANT, _stepped(-1)), (r"^\S+", r"~\g<0>")
        )
    # The test for a fit is part of the choice, or a wire of its own.
    fits = r"\(?\(&(\w+)\[\d+:(\d+)\]\) \| ~\(\|\1\[\d+:\2\]\)\)?(.*)"
    if limit := re.fullmatch(fits, statement.value):
        word, size = f"$signed({limit[1]})", 1 << int(limit[2])
        # Wrapping one way only, and each threshold moved outwards by one code.
        for low, high in ((1 << 200, size), (size, 1 << 200), (size + 1, size), (size, size + 1)):
            yield "value", f"({word} >= -256'sd{low} && {word} < 256'sd{high}){limit[3]}"


def _skip_a_reset(statement: Statement) -> Edits:
    if statement.reset:
        yield "reset", None
        if statement.width > 1:
            yield "reset", f"{statement.target} & {statement.width}'h1"
    yield from _rewrites(statement, (" & ~rst", ""))


def _ignore_ready(statement: Statement) -> Edits:
    if statement.enable:
        yield "enable", "1'h1"
        if statement.reset and statement.enable != "advance":
            yield "enable", "advance"
    elif statement.width == 1:
        yield from _rewrites(
            statement, (r"\b(advance|m_axis_tready)\b", "1'h1"), (r" \| ~valid_\d+", "")
        )


OPERATORS = {
    "flip a sign": _flip_a_sign,
    "change a shift": _change_a_shift,
    "drop a top bit": _drop_a_top_bit,
    "drop a low bit": _drop_a_low_bit,
    "break a row": _break_a_row,
    "drop a register": _drop_a_register,
    "change the rounding": _change_the_rounding,
    "break saturation": _break_saturation,
    "skip a reset": _skip_a_reset,
    "ignore ready or an enable": _ignore_ready,
}


def mutants_of(verilog: str) -> list[Mutant]:
    statements = statements_of(verilog)
    return [
        Mutant(name, statement, *edit)
        for name, operator in OPERATORS.items()
        for statement in statements.values()
        # Without its register, feedback is a combinational loop, which has no defined behaviour.
        if operator is not _drop_a_register or not _feeds_itself(statement, statements)
        for edit in operator(statement)
    ]


def sampled(mutants: list[Mutant], each: int, seed: int) -> list[Mutant]:
    """At most `each` of every operator."""
    chooser = random.Random(seed)
    groups = ([mutant for mutant in mutants if mutant.operator == name] for name in OPERATORS)
    return [mutant for group in groups for mutant in chooser.sample(group, min(each, len(group)))]


def _feeds_itself(statement: Statement, statements: dict[str, Statement]) -> bool:
    seen, pending = set(), statement.reads
    while pending:
        if (name := pending.pop()) not in seen and name in statements:
            seen.add(name)
            pending += statements[name].reads
    return statement.target in seen
