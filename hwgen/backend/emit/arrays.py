"""Tables and RAM: as Yosys writes them, and as `tidy` writes them again."""

import re
import textwrap
from dataclasses import dataclass

TABLE = re.compile(
    r"always @\* begin\s+(\S+) = (\S+);\s+casez \((.*)\)\s+"
    r"((?:\S+:\s+\1 = \S+;\s+)+)endcase\s+end\s+"
)
_ENTRY = re.compile(r"(\d+)'h(\w+):\s+\S+ = (\S+);")
RAM = re.compile(
    r"reg \[(?P<top>\d+):0\] (?P<name>\w+) \[(?P<last>\d+):0\];\s+"
    r"initial begin\s+(?:\S+ = \S+;\s+)+end\s+"
    r"always @\(posedge clk\) begin\s+if \((?P<writes>.*)\)\s+"
    r"(?P=name)\[(?P<write_at>.*)\] <= (?P<written>.*);\s+end\s+"
    r"reg (?:\[\d+:0\] )?(?P<answer>\w+);\s+"
    r"always @\(posedge clk\) begin\s+if \((?P<reads>.*)\) begin\s+"
    r"(?P=answer) <= (?P=name)\[(?P<read_at>.*)\];\s+end\s+end\s+"
)


@dataclass(frozen=True)
class Table:
    """As a function, it has a value from time zero in every simulator."""

    index_bits: int
    entries: dict[int, str]
    default: str

    @classmethod
    def of(cls, match: re.Match[str]) -> "Table":
        found = _ENTRY.findall(match[4])
        return cls(int(found[0][0]), {int(place, 16): word for _, place, word in found}, match[2])

    def function(self, name: str, width: int) -> list[str]:
        cases = " ".join(f"{place}:~{name}~=~{word};" for place, word in self.entries.items())
        return [
            f"  function [{width - 1}:0] {name}(input [{self.index_bits - 1}:0] {name}_index);",
            f"    case ({name}_index)",
            *(f"      {line.replace('~', ' ')}" for line in textwrap.wrap(cases, 94)),
            f"      default: {name} = {self.default};",
            "    endcase",
            "  endfunction",
        ]


@dataclass(frozen=True)
class Ram:
    """It needs no initial contents, since the core clears it."""

    name: str
    width: int
    depth: int
    ports: tuple[str, ...]

    @classmethod
    def of(cls, match: re.Match[str]) -> "Ram":
        ports = match.group("writes", "write_at", "written", "reads", "read_at")
        return cls(match["name"], int(match["top"]) + 1, int(match["last"]) + 1, ports)

    @property
    def output(self) -> str:
        return f"{self.name}_answer"

    def declarations(self) -> list[str]:
        word = f"reg [{self.width - 1}:0]"
        return [
            "  // What is read from a place in the clock in which it is written is never used.",
            f"  (* no_rw_check *) {word} {self.name} [0:{self.depth - 1}];",
            f"  {word} {self.output};",
        ]

    def statements(self) -> list[str]:
        writes, write_at, written, reads, read_at = self.ports
        return [
            f"  always @(posedge clk) if ({writes}) {self.name}[{write_at}] <= {written};",
            f"  always @(posedge clk) if ({reads}) {self.output} <= {self.name}[{read_at}];",
        ]
