"""The coefficients of a real prototype that a phasor turns to its centre."""

from dataclasses import dataclass

import numpy as np

from hwgen.contracts.forms import Entry, Form, Json
from hwgen.dsp.reference import Samples
from hwgen.filters.iq.lookup import Lookup
from hwgen.filters.iq.rotated import RotatedFilter

_FORMULA = (
    "With w = (cosine + j sine) / z, the filter is scale times a product of sections. A section"
    " (a, b) is {second} / (1 + (2a + b - 2) w + (1 - b) w^2), and a section (beta) is"
    " {first} / (1 - (1 - 2 beta) w)."
)
_LOW = {"second": "a/2 (1 + w)^2", "first": "beta (1 + w)"}
_HIGH = {"second": "(1 - a/2 - b/2) (1 - w)^2", "first": "(1 - beta) (1 - w)"}


@dataclass(frozen=True, eq=False)
class Rotated(Form):
    filter: RotatedFilter

    @property
    def formula(self) -> str:
        return _FORMULA.format(**(_HIGH if self.filter.is_stop else _LOW))

    def entries(self) -> list[Entry]:
        filter = self.filter
        entries = [Entry("formula", self.formula), Entry("scale", filter.scale)]
        tables: dict[str, Json] = {}
        if filter.tunes_bandwidth:
            tables["sections"] = [[_table(each) for each in row] for row in filter.sections]
        else:
            rows = [list(map(float, row)) for row in filter.sections_at(0)]
            entries.append(Entry("sections", rows))
        for name, wave in (("cosine", filter.phasor.cosine), ("sine", filter.phasor.sine)):
            if filter.tunes_centre:
                tables[name] = _table(wave)
            else:
                entries.append(Entry(name, float(wave.values[0])))
        if tables:
            return [*entries, Entry("tables", tables, in_header=False)]
        return [*entries, sos_entry(filter.sos_at())]

    def caption(self) -> str:
        if self.filter.tunes_bandwidth or self.filter.tunes_centre:
            return f"{self.formula} The tables are in report.json."
        return self.formula


def sos_entry(sos: Samples) -> Entry:
    pairs = np.stack([sos.real, sos.imag], axis=-1) + 0.0
    return Entry("complex_sos", pairs.tolist(), in_header=False)


def _table(lookup: Lookup) -> Json:
    sizes = {"low_bits": lookup.low_bits, "frac_bits": lookup.frac_bits}
    return {**sizes, "starts": lookup.starts.tolist(), "rises": lookup.rises.tolist()}
