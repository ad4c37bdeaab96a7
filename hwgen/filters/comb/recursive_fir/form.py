"""The coefficients of a window: the report has the filter, and the header its recursion."""

from dataclasses import dataclass

import numpy as np

from hwgen.contracts.forms import Entry, Form, Json, Settings, without
from hwgen.dsp.reference import Samples
from hwgen.dsp.response import Floats
from hwgen.filters.comb.recursive_fir.design import Average, Window
from hwgen.formats.coefficients.export import Export

_MIXER = "y is the window applied to x[n] times (mixer_real + j mixer_imag)[n mod its length]."


@dataclass(frozen=True, eq=False)
class WindowForm(Form):
    window: Window
    b: Floats
    a: Floats | None = None
    """Without it, `b` holds taps."""
    mixer: Samples | None = None

    def entries(self) -> list[Entry]:
        named = {"taps": self.b} if self.a is None else {"b": self.b, "a": self.a}
        if self.mixer is None:
            return [Entry(key, values.tolist()) for key, values in named.items()]
        return [
            Entry("formula", _MIXER),
            *(Entry(f"window_{key}", values.tolist()) for key, values in named.items()),
            Entry("mixer_real", self.mixer.real.tolist()),
            Entry("mixer_imag", self.mixer.imag.tolist()),
        ]

    def recursion(self) -> dict[str, Json]:
        return {"formula": self.caption(), **self._numbers()}

    def _numbers(self) -> dict[str, Json]:
        window = self.window
        if isinstance(window, Average):
            return {"length": window.length, "order": window.order, "scale": window.scale}
        terms = {name: constants_of(window)[place::3] for place, name in enumerate("abd")}
        return {"length": window.length, **terms}

    def header_lines(self) -> list[str]:
        return [line for item in self.recursion().items() for line in Entry(*item).lines()]

    def caption(self) -> str:
        if isinstance(self.window, Average):
            return (
                "The window is scale times a cascade of order moving sums, each of length samples."
            )
        return (
            "The window gives the real part of the sum of s[n] = a x[n] - b x[n - length]"
            " + d s[n - 1]. Each term is a row: the real part, then the imaginary part."
        )

    def listing(self) -> list[str]:
        return [f"{name} = {values}" for name, values in self._numbers().items()]

    def export(self, name: str, description: str, settings: Settings) -> Export | None:
        if self.mixer is not None:
            return None
        # Imported, it builds as a plain filter, which has other structures.
        settings = without(settings, "structure", "hardware.structure")
        if self.a is None:
            return Export(name, "taps", [self.b.tolist()], settings)
        width = max(len(self.b), len(self.a))
        rows = [np.pad(row, (0, width - len(row))).tolist() for row in (self.b, self.a)]
        return Export(name, "ba", rows, settings)

    def equivalent(self) -> Floats | None:
        return self.b if self.a is None and self.mixer is None else None


def constants_of(window: Window) -> list[list[float]]:
    if isinstance(window, Average):
        return [[window.scale]]
    return [[value.real, value.imag] for term in window.terms for value in term]
