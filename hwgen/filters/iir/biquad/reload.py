"""The cascades that a reloadable core can hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.analysis.bounds.loaded import Margins
from hwgen.contracts.forms import Sections
from hwgen.contracts.realisation import Realisation
from hwgen.contracts.sets import Draft, Misfit
from hwgen.dsp.iir.sections import spread_gain
from hwgen.dsp.iir.stability import has_margin
from hwgen.dsp.quantize.precision import Fit
from hwgen.dsp.reference import SosReference
from hwgen.dsp.response import Floats
from hwgen.filters.common.sets import on_grid, to_codes, word_for
from hwgen.filters.iir.direct_forms import DelayLine
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Coefficient
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_HEADROOM_BITS, _EXTRA_BITS = 2, 6
_WORDS = ("b0", "b1", "b2", "minus_a1", "minus_a2")
"""The feedback is stored negated, so that every product is added."""
_Design = Callable[[Spec[Any]], tuple[Realisation, Callable[[Floats], Fit]]]
"""Returns a spec's fixed filter, and what measures other sections against that spec."""
_WIRE = (1.0, 0, 0, 1, 0, 0)
_COLUMNS, _SIGNS = [0, 1, 2, 4, 5], np.array([1, 1, 1, -1, -1])


def _draft(spec: Spec[Any], design: _Design) -> Draft:
    realisation, measure = design(spec)

    def roundings(frac_bits: int) -> Iterator[Floats]:
        for exact in realisation.forms(Sections):
            sos = spread_gain(exact.sos)
            yield _on_grid(sos, frac_bits)
            yield _zeros_first(sos, frac_bits)

    return Draft(realisation, roundings, measure)


def _zeros_first(sos: Floats, frac_bits: int) -> Floats:
    """Each numerator is scaled to put b0 on the grid, so that (1, 2, 1) and the like stay exact.
    The next section makes up the gain."""
    scaled, owed = sos.copy(), 1.0
    for row in scaled:
        row[:3] *= owed
        first = float(on_grid(row[:1], frac_bits)[0])
        owed = row[0] / first if first else 1.0
        row[:3] /= owed
    return _on_grid(scaled, frac_bits)


def _on_grid(sos: Floats, frac_bits: int) -> Floats:
    """A zero at z = 1 stays there."""
    rounded = on_grid(sos, frac_bits)
    blocks = abs(sos[:, :3].sum(axis=1)) <= 1e-13 * abs(sos[:, :3]).sum(axis=1)
    rounded[blocks, 1] = 0.0 - rounded[blocks, 0] - rounded[blocks, 2]
    return rounded


@dataclass
class BiquadSets:
    design: _Design
    word: Format
    sections: int
    margins: Margins | None
    mirror: int = 0

    def form(self, values: Floats) -> Sections:
        return Sections(values, is_cascade=True)

    @classmethod
    def of_core(cls, spec: Spec[Any], design: _Design) -> tuple["BiquadSets", Draft]:
        if spec.hardware.given("reload_symmetric"):
            raise SpecError("is for a fir; remove it", "hardware.reload_symmetric")
        if spec.data.output is None:
            raise SpecError(
                "a loaded set may be recursive, with no exact output; give a number of bits",
                "data.output_bits",
            )
        draft = _draft(spec, design)
        sos = draft.coefficients
        # Every stable denominator has |a1| < 2.
        word = word_for(spec, (sos[:, _COLUMNS] * _SIGNS).ravel(), 1, _HEADROOM_BITS, _EXTRA_BITS)
        extra, headroom = spec.hardware.reload_extra_bits, spec.hardware.reload_headroom_bits
        margins = Margins(
            _EXTRA_BITS if extra is None else extra,
            _HEADROOM_BITS if headroom is None else headroom,
        )
        return cls(design, word, len(sos), margins), draft

    def graph(self, codes: Sequence[int], input_format: Format) -> Graph:
        """Direct form I, whose states are past samples and so keep their meaning at a swap."""
        builder = GraphBuilder()
        source = builder.input(input_format)
        x = DelayLine(builder, "x")
        x.drive(source)
        for section in range(self.sections):
            name, first = f"s{section + 1}", section * len(_WORDS)
            y, products = DelayLine(builder, f"{name}_y"), []
            samples = x.now, x.one_ago, x.two_ago, y.one_ago, y.two_ago
            for number, (role, sample) in enumerate(zip(_WORDS, samples, strict=True), first):
                word = builder.add(Coefficient(f"{name}_{role}", self.word, number, codes[number]))
                products.append((builder.multiply(f"{name}_{role}_product", sample, word), 1))
            rounded = builder.round(f"{name}_rounded", builder.sum(f"{name}_acc", products))
            y.drive(builder.guard(f"{name}_y", rounded))
            x = y
        return builder.finish(x.now)

    def draft(self, spec: Spec[Any]) -> Draft:
        return _draft(spec, self.design)

    def codes_of(self, values: Floats) -> list[int]:
        """Spare sections come first, and pass the input on."""
        if (spare := self.sections - len(values)) < 0:
            raise Misfit(
                f"the filter has {len(values)} sections, and the core only {self.sections}"
            )
        for row in values:
            if not row[:3].any() or not has_margin(*row[4:]):
                fault = "is unstable" if row[:3].any() else "has a numerator of zero"
                raise Misfit(
                    f"with the core's {self.word.frac_bits} fractional bits a section {fault};"
                    " build the core with longer coefficients"
                )
        sos = np.vstack([*[_WIRE] * spare, values])
        return to_codes((sos[:, _COLUMNS] * _SIGNS).ravel(), self.word)

    def values_of(self, codes: Sequence[int]) -> Floats:
        sos = np.ones((self.sections, 6))
        sos[:, _COLUMNS] = np.reshape(codes, (-1, len(_SIGNS))) * _SIGNS * float(self.word.lsb)
        return sos

    def reference(self, codes: Sequence[int]) -> SosReference:
        return SosReference(self.values_of(codes))
