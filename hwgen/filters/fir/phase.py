"""What the phase of an FIR filter asks of its other keys, and the analytic output."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.contracts.forms import Entry, Taps
from hwgen.dsp.linear_phase import has_nyquist_zero, polarity, waves
from hwgen.dsp.mask import Mask
from hwgen.dsp.reference import FirReference, Reference, Samples, TuningValues
from hwgen.dsp.response import Floats
from hwgen.filters.common.response_keys import BAND_TEXT
from hwgen.filters.fir.from_mask import MAX_MINIMUM_PHASE_TAPS, method_of
from hwgen.filters.fir.keys import MAX_TAPS, PULSES, FirKeys
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

QUADRATURE_TEXT = {"hilbert": "Hilbert transformer", "differentiator": "differentiator"}
# The power response has twice the decibels, and a double holds no more.
_MOST_MINIMUM_PHASE_DB = 120


def check_phase(spec: Spec[FirKeys]) -> None:
    keys = spec.design
    if keys.response and keys.phase == "minimum":
        raise SpecError(f'response = "{keys.response}" sets the phase; remove it', "design.phase")
    if keys.analytic and keys.response != "hilbert":
        keys.refuse(("analytic",), 'without response = "hilbert"')
    if keys.response in PULSES:
        keys.refuse(("bands",), "on a pulse")
        return
    mask = keys.mask()
    if keys.phase == "minimum":
        _check_minimum_phase(keys, mask)
    if keys.analytic:
        _check_analytic(spec)
    if keys.taps is not None:
        taps = np.array(keys.taps, dtype=float)
        if keys.response:
            _check_quadrature_taps(keys, mask, taps)
        elif keys.given("phase") and keys.phase == "linear":
            _check_linear_phase(np.trim_zeros(taps))
    elif mask and not mask.is_plain:
        if method_of(keys) != "equiripple":
            raise SpecError(
                "bands, a response and a minimum phase are designed as equiripple; remove it",
                f"design.{keys.given('method', 'window', 'beta')[0]}",
            )
        if keys.order and mask.symmetry:
            _check_parity(keys, mask, keys.order)


def family_of(keys: FirKeys) -> str:
    """Return the name of the response, as in "low-pass FIR"."""
    if keys.response:
        return ("analytic " if keys.analytic else "") + QUADRATURE_TEXT[keys.response]
    shape = f"{len(keys.bands)}-band" if keys.bands else BAND_TEXT[keys.band]
    return f"minimum-phase {shape} FIR" if keys.phase == "minimum" else f"{shape} FIR"


def _check_minimum_phase(keys: FirKeys, mask: Mask | None) -> None:
    if mask is None:
        raise SpecError(
            '"minimum" needs a mask; give passband, stopband, ripple_db and attenuation_db, or'
            " bands, or remove this key",
            "design.phase",
        )
    if max(len(keys.taps or ()), (keys.order or 0) + 1) > MAX_MINIMUM_PHASE_TAPS:
        raise SpecError(
            f'"minimum" takes at most {MAX_MINIMUM_PHASE_TAPS} taps; use fewer, or remove this key',
            "design.phase",
        )
    if keys.taps is None and mask.attenuation_db > _MOST_MINIMUM_PHASE_DB + 1e-9:
        raise SpecError(
            f'"minimum" reaches {_MOST_MINIMUM_PHASE_DB} dB; ease the attenuation, or remove this'
            " key",
            "design.phase",
        )


def _check_analytic(spec: Spec[FirKeys]) -> None:
    keys = spec.design
    if keys.interpolate > 1:
        raise SpecError(
            "would leave images in the real part of an analytic signal; remove it, and"
            " interpolate in a second filter with data.complex = true",
            "design.interpolate",
        )
    if keys.gain == "free" or not math.log2(keys.gain).is_integer():
        raise SpecError(
            "an analytic signal's real part is the input itself; use a power of two", "design.gain"
        )
    if keys.bands and any(band.gain not in (None, 1) for band in keys.bands):
        raise SpecError(
            "both parts of an analytic signal need one gain; give each passband gain = 1",
            "design.bands",
        )
    if spec.hardware.reloadable:
        raise SpecError(
            "an analytic output cannot be reloaded; remove analytic, and delay the input beside"
            " the core",
            "hardware.reloadable",
        )


def _check_parity(keys: FirKeys, mask: Mask, order: int) -> None:
    cure = f"use {order + 1 if order + 1 < MAX_TAPS else order - 1}"
    if mask.passbands[-1][1] == 1 and has_nyquist_zero(order + 1, mask.symmetry):
        raise SpecError(
            f"an {'odd' if order % 2 else 'even'} order has no gain at Nyquist, which the last band"
            f" needs; {cure}",
            "design.order",
        )
    if keys.analytic and order % 2:
        raise SpecError(
            f"an odd order has half a sample of delay, which the real part cannot match; {cure}",
            "design.order",
        )


def _mirrors(taps: Floats, sign: int) -> bool:
    return bool(np.abs(taps - sign * taps[::-1]).max() <= 1e-14 * np.abs(taps).max())


def _check_linear_phase(taps: Floats) -> None:
    if not (_mirrors(taps, 1) or _mirrors(taps, -1)):
        raise SpecError(
            "these taps are neither symmetric nor antisymmetric; correct them, or remove this key",
            "design.phase",
        )


def _check_quadrature_taps(keys: FirKeys, mask: Mask | None, taps: Floats) -> None:
    name = QUADRATURE_TEXT[str(keys.response)]
    if not _mirrors(taps, -1):
        raise SpecError(
            f"those of a {name} are antisymmetric, and these are not; correct them, or remove"
            " response",
            "design.taps",
        )
    if keys.analytic and len(taps) % 2 == 0:
        raise SpecError(
            "an even number has half a sample of delay, which the real part cannot match; give an"
            " odd number",
            "design.taps",
        )
    if mask:
        middles = np.mean(mask.passbands, axis=1)
        amplitudes = polarity(mask) * waves(middles, len(taps), -1) @ taps[-(len(taps) // 2) :]
    else:
        everywhere = waves(np.linspace(0, 1, 257), len(taps), -1) @ taps[-(len(taps) // 2) :]
        amplitudes = everywhere.sum(keepdims=True) * (1 if keys.response == "hilbert" else -1)
    if (amplitudes < 0).any():
        turn = "-j" if keys.response == "hilbert" else "+j"
        raise SpecError(
            f"a {name} turns positive frequencies by {turn}, and these turn them the other way;"
            " negate them",
            "design.taps",
        )


@dataclass(frozen=True, eq=False)
class AnalyticTaps(Taps):
    """`taps` give the imaginary part. The real part is the input at their middle, times `gain`."""

    gain: float

    @property
    def real_taps(self) -> Floats:
        return np.append(np.zeros(len(self.taps) // 2), self.gain)

    def entries(self) -> list[Entry]:
        return [*super().entries(), Entry("formula", self.caption())]

    def caption(self) -> str:
        scale = "" if self.gain == 1 else f"{self.gain:g} "
        return f"The real part is {scale}x[n - {len(self.taps) // 2}]; h gives the imaginary part."

    def as_reference(self) -> Reference:
        return _Analytic(FirReference(self.real_taps[None]), FirReference(self.taps[None]))


@dataclass(frozen=True, eq=False)
class _Analytic:
    real: Reference
    imaginary: Reference

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        parts = zip((self.real, self.imaginary), state or (None, None), strict=True)
        outputs, states = zip(*(part.run(x, tuning, each) for part, each in parts), strict=True)
        return np.column_stack(outputs), states


def forms_of(keys: FirKeys, ideal: Floats, taps: Floats) -> tuple[Taps, Taps]:
    if not keys.analytic:
        return Taps(ideal), Taps(taps)
    if len(taps) % 2 == 0:
        raise SpecError(
            "an analytic signal has no gain at Nyquist; end the last passband below it",
            "design.bands",
        )
    return AnalyticTaps(ideal, float(keys.gain)), AnalyticTaps(taps, float(keys.gain))


def real_taps_of(form: Taps) -> list[float]:
    """Return the taps of a complex output's real part, or none for a real output."""
    return form.real_taps.tolist() if isinstance(form, AnalyticTaps) else []


def nominal_delay_of(keys: FirKeys, taps: Floats) -> float | None:
    """Return, in input samples, the delay of a filter that stands for an operation on a signal."""
    return (len(taps) - 1) / 2 / keys.interpolate if keys.response in QUADRATURE_TEXT else None
