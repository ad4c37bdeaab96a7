"""A `biquad` or a `fir` that stands in for an analog filter, or that corrects a sensor."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from hwgen.contracts.forms import Json
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.iir.analog import Analog, bilinear, impulse_invariant, matched
from hwgen.dsp.iir.analog_target import AnalogTarget
from hwgen.dsp.iir.classical import BandMap, digital_sections, prototype
from hwgen.dsp.iir.curves import CURVES
from hwgen.dsp.iir.given_sections import refuse_absurd_gain
from hwgen.dsp.iir.magnitude_fit import MAX_FIT_ORDER, fits
from hwgen.dsp.iir.sections import MAX_ORDER, arrange, order_of, pair
from hwgen.dsp.iir.sensor import COVERAGE
from hwgen.dsp.iir.stability import has_margin
from hwgen.dsp.response import Floats, Response, grid_for_sos
from hwgen.dsp.windows import window, windowed
from hwgen.filters.common.analog_account import analog_account, highest, rounded_up
from hwgen.filters.common.analog_keys import AnalogTable, SensorTable, refusal
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_METHOD_TEXT = {
    "bilinear": "bilinear",
    "matched": "matched-pole",
    "impulse_invariance": "impulse-invariant",
    "fit": "fitted",
}
_HAMMING_WIDTH = 6.6  # the transition band times the order, in fractions of Nyquist
_REPORTED_POINTS = 65
_OWNERS = {"prewarp": "bilinear", "match_at": "matched", "band": "fit", "error_db": "fit"}
_STALLED_ORDERS = 4

_Account = tuple[dict[str, Json], list[str]]


@dataclass(frozen=True, eq=False)
class Origin:
    """An ideal filter, and what the report says of where it came from."""

    coefficients: Floats
    """Taps for a `fir`, else sections."""
    title: str
    account: Callable[[Floats], _Account]
    """The facts and the notes, given the quantized coefficients."""
    gain: float = 1.0
    lowest_level: float = np.inf
    target: AnalogTarget | None = None
    """What the quantized filter must hold, if this one is a fit."""

    def told(self, spec: Spec[Any], built: Realisation) -> Realisation:
        quantized = np.array(built.realised.equivalent())
        facts, notes = self.account(quantized)
        return replace(
            built,
            gain=self.gain,
            facts={**built.facts, **facts},
            notes=(*notes, *built.notes),
            alternatives=tuple(self.told(spec, other) for other in built.alternatives),
        )


def origin_of(spec: Spec[Any], max_taps: int | None = None) -> Origin | None:
    """Return None for a spec with neither `analog` nor `sensor`. With `max_taps` the filter is a
    row of taps, and without it sections."""
    return next(origins_of(spec, max_taps), None)


def origins_of(spec: Spec[Any], max_taps: int | None = None) -> Iterator[Origin]:
    """Yield the one filter of `origin_of`. A fit is followed by those of higher orders."""
    keys, is_fir = spec.design, max_taps is not None
    if not (keys.analog or keys.sensor):
        return
    name = "analog" if keys.analog else "sensor"
    has_order = keys.analog and (is_fir or keys.analog.method == "fit")
    allowed = (name, "order") if has_order else (name,)
    for key in type(keys).model_fields:
        if key not in allowed and keys.given(key):
            own = type(getattr(keys, name)).model_fields
            cure = f"move it under [design.{name}]" if key in own else "remove it"
            raise SpecError(f"has no effect beside {name}; {cure}", f"design.{key}")
    if keys.sensor:
        yield _from_sensor(spec, keys.sensor, max_taps)
        return
    if spec.sample_rate is None:
        raise SpecError("missing; s is in radians a second, so add it", "sample_rate")
    for key, owner in _OWNERS.items():
        if keys.analog.given(key) and keys.analog.method != owner:
            raise refusal(f'has no effect unless method = "{owner}"; remove it', key)
    subject = f"{CURVES[keys.analog.curve].title} " if keys.analog.curve else ""
    title = f"{_METHOD_TEXT[keys.analog.method]} {subject}{'FIR' if is_fir else 'filter'}"
    if keys.analog.method == "fit":
        if is_fir:
            raise refusal(
                'a fit is recursive; use kind = "biquad", or method = "matched"', "method"
            )
        yield from _fitted(spec, spec.sample_rate, title)
        return
    with np.errstate(all="ignore"):
        analog = keys.analog.function(spec.sample_rate)
        sos = _checked(_digital(keys.analog, analog), "design.analog")
    account = partial(_analog_account, spec, analog, grid_for_sos(sos))
    yield Origin(_taps(sos, keys.order, max_taps) if max_taps else arrange([sos]), title, account)


def _fitted(spec: Spec[Any], sample_rate: float, title: str) -> Iterator[Origin]:
    """Yield the fit of the order that the spec fixes, or else each fit that meets the target."""
    if spec.coefficients.tolerance_db:
        raise SpecError(
            "has no effect on a fit, whose quantized response design.analog.error_db binds;"
            " remove it",
            "coefficients.tolerance_db",
        )
    fixed = spec.design.order
    if fixed and fixed > MAX_FIT_ORDER:
        raise SpecError(f"use at most {MAX_FIT_ORDER}, or leave it out", "design.order")
    with np.errstate(all="ignore"):
        target: AnalogTarget = spec.design.analog.target(sample_rate)
    analog_order = max(len(target.analog.poles), len(target.analog.zeros))
    errors: list[float] = []
    for order, sos in enumerate(fits(target), 1):
        fit = target.measure(sos)
        errors.append(fit.error.value if fit.rise.met else np.inf)
        if order == fixed or (not fixed and fit.usage < 1):
            account = partial(_fit_account, spec, target)
            yield Origin(_checked(sos, "design.analog"), title, account, target=target)
        is_late = not fixed and order > analog_order + _STALLED_ORDERS
        if order == fixed or (is_late and min(errors) > 0.7 * min(errors[:-_STALLED_ORDERS])):
            break
    if not fixed and min(errors) >= target.error_db:
        cure = "end the band further below Nyquist"
        if min(errors) < 10:
            cure = f"use error_db = {rounded_up(1.2 * min(errors))}, or {cure}"
        raise refusal(f"no fit up to order {len(errors)} is this close; {cure}", "error_db")


def _fit_account(spec: Spec[Any], target: AnalogTarget, built: Floats) -> _Account:
    facts, _ = _analog_account(spec, target.analog, target.grid, built)
    own, nyquist = facts["analog"], (spec.sample_rate or 2) / 2
    assert isinstance(own, dict)
    band, error = [edge * nyquist for edge in target.band], target.measure(built).error.value
    low, high = map(spec.frequency_text, target.band)
    note = f"from {low} to {high} the core is within {rounded_up(error)} dB of the analog magnitude"
    return {"analog": {**own, "band": band, "error_db": error, "order": order_of(built)}}, [note]


def _digital(table: AnalogTable, analog: Analog) -> Floats:
    method, excess = table.method, len(analog.zeros) - len(analog.poles)
    if method == "bilinear":
        if excess > 0:
            raise refusal(
                'with more zeros than poles "bilinear" is unstable; add poles, or use "matched"',
                "method",
            )
        return bilinear(analog, table.prewarp)
    sampled = np.r_[analog.poles, analog.zeros] if method == "matched" else analog.poles
    if (abs(sampled.imag) >= np.pi).any():
        raise refusal(
            'a root lies above Nyquist and would alias; raise sample_rate, or use "bilinear"',
            "method",
        )
    if method == "impulse_invariance":
        if excess >= 0:
            raise refusal(
                'needs fewer zeros than poles, or the response aliases without end; use "bilinear"'
                ' or "matched"',
                "method",
            )
        return impulse_invariant(analog)
    if (analog.zeros.real > 30).any():
        raise refusal('a zero lies too far to the right; use "bilinear"', "method")
    if table.match_at or analog.zeros.all():
        where = table.match_at or 0.0
        if (abs(analog.zeros - 1j * np.pi * where) < 1e-9 * where).any():
            raise refusal("the response is zero there; choose one in the passband", "match_at")
        return matched(analog, where)
    tried = np.r_[np.geomspace(1e-6, 0.5, 400), np.minimum(abs(analog.poles) / np.pi, 0.5)]
    return matched(analog, tried[abs(analog.at(tried)).argmax()])


def _checked(sos: Floats, key: str) -> Floats:
    if not all(has_margin(*a) for a in sos[:, 4:]):
        raise SpecError("a pole is too near the unit circle; lower sample_rate, or damp it", key)
    if not np.isfinite(sos).all() or not sos[:, :3].any(axis=1).all():
        raise SpecError("the gain is far out of scale; check it and the units", key)
    refuse_absurd_gain(sos, key, "check the gain and the units")
    return sos


def _taps(sos: Floats, order: int | None, max_taps: int) -> Floats:
    from scipy.signal import sosfilt, unit_impulse

    if not sos[:, 4:].any():
        if order:
            raise SpecError("has no effect on a filter with no poles; remove it", "design.order")
        return np.asarray(reduce(np.convolve, sos[:, :3])[: order_of(sos) + 1])
    response = sosfilt(sos, unit_impulse(2 * max_taps))
    if not order or order >= max_taps or not response[: order + 1].any():
        tails = np.cumsum(abs(response[::-1]))[::-1]
        enough = int((tails > 1e-3 * tails[0]).sum())
        cure = f"order = {enough} leaves out under 0.1% of it, or " if enough < max_taps else ""
        raise SpecError(
            f"the impulse response has no end, so a fir needs an order below {max_taps} to cut it"
            f' at; {cure}use kind = "biquad" with no order',
            "design.order",
        )
    return np.asarray(response[: order + 1])


def _analog_account(spec: Spec[Any], analog: Analog, grid: Floats, built: Floats) -> _Account:
    return analog_account(spec, analog, grid, Response.of(built), built.ndim == 1)


def _from_sensor(spec: Spec[Any], table: SensorTable, max_taps: int | None) -> Origin:
    sensor, is_fir = table.sensor(), max_taps is not None
    inverse, cutoff, order = sensor.inverse(), table.lowpass, table.lowpass_order
    coefficients = _checked(np.r_[inverse, 1, 0, 0][None], "design.sensor")
    most = max_taps - 3 if max_taps else MAX_ORDER - 2
    if cutoff:
        order = order or (2 * math.ceil(_HAMMING_WIDTH / cutoff / 2) if is_fir else 2)
        if order > most:
            raise SpecError(f"is {order}; use at most {most}", "design.sensor.lowpass_order")
    if is_fir:
        smooth = (
            windowed([(0, cutoff)], window("hamming", order + 1, 0)) if cutoff and order else [1]
        )
        coefficients = np.convolve(inverse, smooth) / np.sum(smooth)
    elif cutoff and order:
        analogue = prototype("butterworth", order)
        lowpass = digital_sections(analogue, BandMap.of_edges("lowpass", (cutoff,)))
        sos = pair([inverse, *lowpass[:, :3]], list(lowpass[:, 3:]))
        coefficients = arrange([_checked(sos, "design.sensor.lowpass")])
    covariance = table.relative_covariance((spec.sample_rate or 2) / 2)
    return Origin(
        coefficients,
        f"sensor-correcting {'FIR' if is_fir else 'filter'}",
        partial(_sensor_account, spec, covariance),
        gain=1 / abs(sensor.gain),
        # The signal is where the gain is lowest, far more than 20 dB below its peak.
        lowest_level=Response.of_taps(inverse).lowest((0, cutoff or 1)),
    )


def delay_at_zero(built: Floats) -> float:
    def centre(polynomial: Floats) -> float:
        return float(polynomial @ np.arange(len(polynomial)) / (polynomial.sum() or np.inf))

    if built.ndim == 1:
        return centre(built)
    return sum(centre(row[:3]) - centre(row[3:]) for row in built)


def _sensor_account(spec: Spec[Any], covariance: Floats | None, built: Floats) -> _Account:
    table: SensorTable = spec.design.sensor
    sensor, nyquist = table.sensor(), (spec.sample_rate or 2) / 2
    delay = sensor.delay + delay_at_zero(built)
    facts: dict[str, Json] = {"delay": delay, "uncertainty": None}
    notes = [f"a slow signal comes out of the sensor and the core {delay:.3g} samples late"]
    if covariance is not None:
        end = table.lowpass or 1.0
        near = sensor.resonance * (1 + sensor.damping * np.linspace(-2, 2, 17))
        grid = np.union1d(np.linspace(0, end, _REPORTED_POINTS), near[(near > 0) & (near < end)])
        magnitude, phase = sensor.uncertainty(covariance, grid)
        facts["uncertainty"] = {
            "coverage": COVERAGE,
            "frequency": (grid * nyquist).tolist(),
            "magnitude_db": magnitude.tolist(),
            "phase_deg": phase.tolist(),
            "signal_covariance": sensor.signal_covariance(covariance).tolist(),
        }
        dense = np.union1d(grid_for_sos(np.r_[sensor.inverse(), 1, 0, 0][None]), grid)
        most_db = highest(lambda f: sensor.uncertainty(covariance, f)[0], dense, (0, end))
        most_deg = highest(lambda f: sensor.uncertainty(covariance, f)[1], dense, (0, end))
        notes.append(
            f"up to {spec.frequency_text(end)}, the sensor's covariance leaves the corrected"
            f" response uncertain by {rounded_up(most_db)} dB and {rounded_up(most_deg)} degrees"
            f" at most ({COVERAGE} standard deviations)"
        )
    return {"sensor": facts}, notes
