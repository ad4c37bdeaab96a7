"""The coefficients of a fixed and of a tunable all-pass delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.contracts.forms import Entry, Form, Sections
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.section_forms import Section


@dataclass(frozen=True, eq=False)
class AllpassSections(Sections):
    sections: Sequence[Section] = ()

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "AllpassSections":
        return cls(np.array([section.row for section in sections]), sections=sections)


@dataclass(frozen=True, eq=False)
class Polynomials(Form):
    """Each row gives one multiplier as a polynomial in the delay."""

    polynomials: Floats

    def entries(self) -> list[Entry]:
        return [Entry("polynomials", self.polynomials.tolist(), "m")]
