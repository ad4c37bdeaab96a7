"""What `hwgen run --json` prints."""

from typing import TYPE_CHECKING, NotRequired, TypedDict

if TYPE_CHECKING:
    from hwgen.run.meter import ErrorFigures
    from hwgen.run.rtl import Comparison


class File(TypedDict):
    file: str
    type: str
    numbers: str
    samples: int
    width: NotRequired[int]
    height: NotRequired[int]
    sample_rate: float | None
    scale: str
    rule: str
    notes: list[str]
    clipped: int
    overflow: NotRequired[str]
    clipped_by_file: NotRequired[int]


class RunResult(TypedDict):
    name: str
    engine: str
    spec_met: bool
    channels: int
    input: File
    output: File
    tuning: dict[str, dict[str, str | float]]
    saved: dict[str, str]
    error: "dict[str, ErrorFigures | None]"
    error_bound_lsb: float
    error_bound_covers: str | None
    rtl: "Comparison | None"
    warnings: list[str]
