"""The coefficients of a 2-D filter, which no coefficient file can hold."""

from dataclasses import dataclass

from hwgen.contracts.forms import Entry, Form
from hwgen.dsp.plane import RasterReference


@dataclass(frozen=True, eq=False)
class Kernel(Form):
    raster: RasterReference

    def entries(self) -> list[Entry]:
        filter = self.raster.filter
        named = {"b": filter.b, "a": filter.a} if filter.is_recursive else {"kernel": filter.b}
        return [Entry(key, (values + 0.0).tolist(), key) for key, values in named.items()]

    def as_reference(self) -> RasterReference:
        return self.raster
