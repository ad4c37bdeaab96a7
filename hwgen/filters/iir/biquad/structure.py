"""A cascade of second-order sections as a dataflow graph."""

from collections.abc import Callable, Sequence

from hwgen.filters.iir.biquad.difference_forms import low_sensitivity, state_variable
from hwgen.filters.iir.direct_forms import (
    DelayLine,
    Place,
    direct_form_1,
    error_feedback,
    state_space,
    transposed_form_2,
)
from hwgen.filters.iir.section_forms import Section
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

_Datapath = Callable[[Place, Section], int]
_DIRECT: dict[str, _Datapath] = {
    "direct_form_1": direct_form_1,
    "transposed_form_2": transposed_form_2,
    "error_feedback": error_feedback,
}
DIRECT_STRUCTURES = tuple(_DIRECT)
"""Those whose multipliers are the coefficients themselves."""


def _datapath(structure: str, section: Section) -> _Datapath:
    """A section in another form than its structure's gets that form's usual datapath."""
    match section.form.basis:
        case "direct":
            return _DIRECT.get(structure, direct_form_1)
        case "difference":
            return low_sensitivity if structure == "low_sensitivity" else state_variable
        case _:
            return state_space


def cascade(sections: Sequence[Section], structure: str, input_format: Format) -> Graph:
    """The graph computes exactly the rows that the sections' forms give for their words."""
    builder = GraphBuilder()
    source = builder.input(input_format)
    x = DelayLine(builder, "x")
    x.drive(source)
    for number, section in enumerate(sections, start=1):
        y = DelayLine(builder, f"s{number}_y")
        place = Place(builder, f"s{number}", x, y, is_last=number == len(sections))
        y.drive(_datapath(structure, section)(place, section))
        x = y
    return builder.finish(x.now)
