"""Many mutants in one Verilog file, so that one compilation serves them all."""

import re
from collections import defaultdict
from dataclasses import replace

from tests.mutation.operators import Mutant, Statement

_CHOSEN = "hwgen_mutant"
CHOSEN_AT_START = f'integer {_CHOSEN}; initial if (!$value$plusargs("mutant=%d", {_CHOSEN})) $stop;'


def alone(verilog: str, mutant: Mutant) -> str:
    """A file with this one fault, as for `hwgen verify --rtl`."""
    return with_mutants(verilog, [mutant], f"localparam {_CHOSEN} = 1;")


def with_mutants(verilog: str, mutants: list[Mutant], choice: str = CHOSEN_AT_START) -> str:
    """They count from 1; with `+mutant=0` the core is unchanged."""
    by_statement: dict[Statement, dict[int, Mutant]] = defaultdict(dict)
    for number, mutant in enumerate(mutants, 1):
        by_statement[mutant.statement][number] = mutant
    for statement, numbered in by_statement.items():
        if statement.enable:
            verilog = re.sub(rf"\breg (.*\b{statement.target})( = \S+)?;", r"wire \1;", verilog)
        verilog = verilog.replace(statement.source, _switched(statement, numbered))
    return verilog.replace("\n);\n", f"\n);\n  {choice}\n", 1)


def _switched(statement: Statement, mutants: dict[int, Mutant]) -> str:
    """Each variant has a wire of its own, so that it gets the width that it would have alone."""
    shape = f"{'signed ' * statement.signed}[{statement.width - 1}:0]"
    sound = f"{statement.target}_sound"
    lines = [
        f"reg {shape} {sound} = 0;"
        if statement.enable
        else f"wire {shape} {sound} = {statement.value};"
    ]
    choices, loads = "", ""
    for number, mutant in mutants.items():
        if statement.enable and mutant.part != "read":
            changed = replace(statement, **{mutant.part: mutant.text})
            loads += f"if ({_CHOSEN} == {number}) begin {_load(changed, sound)} end else "
        else:
            variant = f"{statement.target}_mutant{number}"
            lines.append(f"wire {shape} {variant} = {mutant.text.replace('@', sound)};")
            choices += f"{_CHOSEN} == {number} ? {variant} : "
    if statement.enable:
        lines.append(f"always @(posedge clk) {loads}begin {_load(statement, sound)} end")
    start = f"assign {statement.target}" if statement.enable else statement.source.split(" = ")[0]
    return "\n".join(f"  {line}" for line in [*lines, f"{start} = {choices}{sound};"])


def _load(statement: Statement, register: str) -> str:
    reset = f"if (rst) {register} <= {statement.reset}; else " if statement.reset else ""
    return f"{reset}if ({statement.enable}) {register} <= {statement.value};"
