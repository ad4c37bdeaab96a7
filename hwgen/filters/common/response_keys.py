"""The `[design]` keys that say what magnitude response is wanted, shared by the fixed kinds."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB, Likeness
from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Response
from hwgen.spec.fields import Edges, Integer, Number, Positive, Spelling, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

BandName = Literal["lowpass", "highpass", "bandpass", "bandstop"]
BAND_TEXT = {
    "lowpass": "low-pass",
    "highpass": "high-pass",
    "bandpass": "band-pass",
    "bandstop": "band-stop",
}
FAMILY_TEXT = {
    "butterworth": "Butterworth",
    "chebyshev1": "Chebyshev I",
    "chebyshev2": "Chebyshev II",
    "elliptic": "elliptic",
    "bessel": "Bessel",
}
LEVEL_KEYS = ("ripple_db", "attenuation_db")
_LEVELS_NEEDED = {
    "chebyshev1": ("ripple_db",),
    "chebyshev2": ("attenuation_db",),
    "elliptic": LEVEL_KEYS,
}
_EDGE_ORDER = {"lowpass": "ps", "highpass": "sp", "bandpass": "spps", "bandstop": "pssp"}
_Deviation = Annotated[Number, Field(ge=1e-12, lt=1)]
MASK_KEYS = ("passband", "stopband", "passband_deviation", "stopband_deviation")


class ResponseKeys(Table):
    band: Annotated[BandName, Spelling] = "lowpass"
    passband: Edges | None = None
    stopband: Edges | None = None
    ripple_db: Annotated[Number, Field(ge=1e-10, le=60)] | None = None
    attenuation_db: Annotated[Positive, Field(le=240)] | None = None
    passband_deviation: _Deviation | None = None
    stopband_deviation: _Deviation | None = None
    gain: Annotated[Annotated[Number, Field(ge=1e-12, le=1e12)] | Literal["free"], Spelling] = 1.0
    order: Annotated[Integer, Field(ge=1)] | None = None
    cutoff: Edges | None = None
    _nyquist: float = PrivateAttr(1.0)

    def model_post_init(self, context: Any) -> None:
        self._nyquist = ((context or {}).get("sample_rate") or 2) / 2

    def edges(self, key: str) -> tuple[float, ...]:
        """`passband`, `stopband` or `cutoff`, checked against the band."""
        edges: tuple[float, ...] | None = getattr(self, key)
        count = len(_EDGE_ORDER[self.band]) // 2
        if edges is None or len(edges) != count:
            wanted = "one frequency" if count == 1 else "a pair of frequencies, [low, high]"
            raise SpecError(f'band = "{self.band}" needs {wanted} here', f"design.{key}")
        if count == 2 and edges[0] >= edges[1]:
            ordered = edges[::-1] if edges[0] > edges[1] else (0.9 * edges[0], edges[1])
            raise SpecError(
                f"give the lower frequency first, then a higher one: {self._text(key, ordered)}",
                f"design.{key}",
            )
        return edges

    def mask(self) -> Mask | None:
        """None where the design gives no band edges."""
        if not self.given(*MASK_KEYS):
            if self.gain == "free":
                raise SpecError("a free gain needs a mask; give one, or a number", "design.gain")
            return None
        order = _EDGE_ORDER[self.band]
        if not (edges := self._rising_edges(order)):
            names = " < ".join("passband" if letter == "p" else "stopband" for letter in order)
            raise SpecError(
                f'the edges cross or touch: band = "{self.band}" needs {names};'
                f" {self._uncrossed()}",
                "design.stopband",
            )
        for keys in (("ripple_db", "passband_deviation"), ("attenuation_db", "stopband_deviation")):
            if len(self.given(*keys)) != 1:
                raise SpecError(f"a mask needs either {keys[0]} or {keys[1]}", "design")
        bands = list(zip(order[0] + order[1::2], edges[::2], edges[1::2], strict=True))
        return Mask(
            passbands=tuple((low, high) for letter, low, high in bands if letter == "p"),
            stopbands=tuple((low, high) for letter, low, high in bands if letter == "s"),
            ripple_db=self.ripple_db,
            passband_deviation=self.passband_deviation,
            stopband_deviation=self.stopband_deviation or 10 ** (-(self.attenuation_db or 0) / 20),
            gain=None if self.gain == "free" else self.gain,
        )

    def levels_by_cutoff(self, family: str) -> tuple[float, float]:
        """The ripple and the attenuation of a classical filter, or 0 for one that it lacks."""
        needed = _LEVELS_NEEDED.get(family, ())
        for key in ("order", "cutoff", *needed):
            if not self.given(key):
                raise SpecError(f"missing; {family} by order and cutoff needs it", f"design.{key}")
        unused = tuple(key for key in LEVEL_KEYS if key not in needed)
        self.refuse(unused, f'on family = "{family}" with order and cutoff')
        ripple_db, attenuation_db = self.ripple_db or 0.0, self.attenuation_db or 0.0
        if family == "elliptic" and attenuation_db <= ripple_db:
            raise SpecError("must be more than ripple_db; raise it", "design.attenuation_db")
        return ripple_db, attenuation_db

    def _rising_edges(self, order: str) -> list[float] | None:
        pending = {"p": iter(self.edges("passband")), "s": iter(self.edges("stopband"))}
        edges = [0.0, *(next(pending[letter]) for letter in order), 1.0]
        return edges if edges == sorted(set(edges)) else None

    def _uncrossed(self) -> str:
        for band, order in _EDGE_ORDER.items():
            if len(order) == len(_EDGE_ORDER[self.band]) and self._rising_edges(order):
                return f'exchange passband and stopband, or use band = "{band}"'
        bounds = [0, *self.edges("passband"), 1]
        width = min(high - low for low, high in pairwise(bounds)) / 4
        return f"use {self._text('stopband', self._stopband_at(width, keeps_wider=False))}"

    def _stopband_at(self, width: float, *, keeps_wider: bool = True) -> tuple[float, ...]:
        """Stopband edges that are `width` from those of the passband."""
        order = _EDGE_ORDER[self.band]
        sides = [1 if order[start] == "p" else -1 for start in range(0, len(order), 2)]
        edges = zip(sides, self.edges("passband"), self.edges("stopband"), strict=True)
        return tuple(p + side * max(width, side * (s - p) * keeps_wider) for side, p, s in edges)

    def nearest_stopband(self, works: Callable[[Mask], object]) -> str | None:
        """`stopband = ...` with about the narrowest transition bands for which `works` holds."""
        for width in (10 ** (step / 16) for step in range(-160, 0)):
            edges = self._stopband_at(width)
            if edges == self.stopband:
                continue
            # As few digits as keep the width, and the edges as the user will type them.
            places = 1 - math.floor(math.log10(width * self._nyquist))
            edges = tuple(round(edge * self._nyquist, places) / self._nyquist for edge in edges)
            with suppress(SpecError):
                mask = self.model_copy(update={"stopband": edges}).mask()
                if mask and works(mask):
                    return self._text("stopband", edges)
        return None

    def _text(self, key: str, edges: tuple[float, ...]) -> str:
        values = ", ".join(f"{edge * self._nyquist:.12g}" for edge in edges)
        return f"{key} = [{values}]" if len(edges) > 1 else f"{key} = {values}"

    def refuse(self, keys: tuple[str, ...], reason: str) -> None:
        """A key that would have no effect is an error, because the user expects one."""
        if unused := self.given(*keys):
            raise SpecError(f"has no effect {reason}; remove it", f"design.{unused[0]}")


class PhaseKeys(ResponseKeys):
    """A mask that may also limit the passband's distance from a linear phase."""

    phase_error_deg: Annotated[Number, Field(ge=1e-4, le=90)] | None = None


def precision_of(spec: Spec[Any]) -> Precision:
    keys = spec.coefficients
    return Precision(bits=keys.bits, frac_bits=keys.frac_bits, max_digits=keys.max_digits)


def likeness_of(spec: Spec[Any], ideal: Response) -> Likeness:
    """The spec of a design with no mask."""
    keys, data = spec.coefficients, spec.data
    size_is_fixed = keys.given("bits", "frac_bits")
    output = data.output or data.input
    return Likeness(
        ideal=ideal,
        tolerance_db=keys.tolerance_db or (None if size_is_fixed else DEFAULT_TOLERANCE_DB),
        lsb_level=float(output.lsb / data.input.full_scale),
    )


def searches_coefficients(spec: Spec[Any]) -> bool:
    """Coefficients are chosen for their cost only where adder networks are searched too."""
    shares_adders = spec.hardware.multipliers in ("shift_add", "carry_save")
    return shares_adders and spec.coefficients.effort != "fast"
