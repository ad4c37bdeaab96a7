"""The `[design]` keys that the variable FIR kinds share."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hwgen.contracts.realisation import TONE_SHARE
from hwgen.dsp.mask import Mask
from hwgen.filters.common.response_keys import ResponseKeys
from hwgen.spec.fields import Frequency, Integer, Spelling
from hwgen.support.errors import SpecError

MAX_TAPS = 256
_LIMIT_KEYS = ("ripple_db", "attenuation_db", "passband_deviation", "stopband_deviation")
# With no limits, both bands are weighted alike.
_NOMINAL_DEVIATION = 0.01


def as_spans(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return [span for each in given for span in as_spans(each)]
    if not isinstance(given, Mapping):
        return [(given, given)]
    if set(given) != {"from", "to"}:
        keys = ", ".join(map(str, given)) or "none"
        raise ValueError(f"expected {{ from = ..., to = ... }}, got the keys {keys:.60}")
    starts, ends = (e if isinstance(e, list | tuple) else [e] for e in (given["from"], given["to"]))
    if len(starts) != len(ends):
        raise ValueError("give as many frequencies in from as in to")
    return list(zip(starts, ends, strict=True))


Spans = Annotated[tuple[tuple[Frequency, Frequency], ...], BeforeValidator(as_spans)]
"""Frequencies that move, each as (from, to). A plain number stands still."""


class VariableKeys(ResponseKeys):
    method: Annotated[Literal["minimax", "equiripple", "least_squares"], Spelling] = "minimax"
    taps: Annotated[Integer, Field(ge=3, le=MAX_TAPS)] | None = None
    order: Annotated[Integer, Field(ge=2, le=MAX_TAPS - 1)] | None = None

    @property
    def length(self) -> int | None:
        return self.taps or (self.order and self.order + 1)

    @property
    def length_key(self) -> str:
        return "design.order" if self.order else "design.taps"

    @property
    def has_limits(self) -> bool:
        return bool(self.given(*_LIMIT_KEYS))

    @property
    def method_text(self) -> str:
        return "least-squares" if self.method == "least_squares" else "minimax"

    @property
    def tone_band(self) -> tuple[float, float]:
        low, high = max(self.mask_at(TONE_SHARE).passbands, key=lambda band: band[1] - band[0])
        return low, high

    def mask_at(self, position: float) -> Mask:
        """`position` is the share of its range that the first tuning port has covered."""
        self.refuse(("cutoff",), "here, where passband and stopband give the edges")
        if self.taps and self.order and self.taps != self.order + 1:
            raise SpecError("is not taps - 1; give only one of the two", "design.order")
        if self.gain == "free":
            raise SpecError("must be a number for a variable filter", "design.gain")
        update = self._edges_at(position)
        if not self.has_limits:
            if not (self.length and self.given("degree")):
                raise SpecError(
                    "give ripple_db and attenuation_db, or else both taps and degree", "design"
                )
            update |= dict.fromkeys(_LIMIT_KEYS[2:], _NOMINAL_DEVIATION)
        mask = ResponseKeys.mask(self.model_copy(update=update))
        assert mask is not None
        return mask

    def _edges_at(self, position: float) -> dict[str, object]:
        return {"passband": self.passband, "stopband": self.stopband}
