"""What quantized taps must meet to stand for a pulse."""

from dataclasses import dataclass

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.likeness import Likeness
from hwgen.dsp.response import Floats, Response, decibels
from hwgen.filters.fir.pulse.shape import Pulse, isi_db, peak_gain

# Symbols added to each end of the textbook root that stands for the other end of a link.
_PARTNER_SYMBOLS = 32


@dataclass(frozen=True)
class PulseFit:
    checks: tuple[Check, ...]
    usage: float
    gain: float


@dataclass(frozen=True, kw_only=True)
class PulseLimits:
    """A figure with no limit is only reported. Attenuation counts from the sum of the taps."""

    pulse: Pulse
    isi_db: float | None = None
    attenuation_db: float | None = None
    gain: float = 1.0
    """The sum of the taps."""
    tolerance_db: float | None = None
    """How far that sum may be from `gain`."""
    interpolate: int = 1
    most_peak_gain: float | None = None

    @property
    def isi(self) -> float:
        return _ratio(self.isi_db)

    @property
    def leakage(self) -> float:
        return _ratio(self.attenuation_db)

    def shape_usage(self, taps: Floats) -> float:
        """Return the larger share that the taps use of the allowances for ISI and attenuation."""
        return _usage(self._shape_checks(Response.of_taps(taps)))

    def measure(self, response: Response) -> PulseFit:
        total = float(_taps_of(response).sum())
        error = Check("gain_error_db", abs(decibels(total / self.gain)), self.tolerance_db, "dB")
        checks = (*self._shape_checks(response), error)
        return PulseFit((*checks, *self._further_checks(response)), _usage(checks), total)

    def measure_alike(self, likeness: Likeness, response: Response) -> PulseFit:
        """Hold the taps to a textbook pulse, and report the figures that it happens to have."""
        fit, taps, ideal = likeness.measure(response), _taps_of(response), _taps_of(likeness.ideal)
        error = Check("tap_error", float(abs(taps - ideal).max() / ideal.max()), tap_room(likeness))
        checks = (error, *self._shape_checks(response), *self._further_checks(response))
        return PulseFit((*fit.checks, *checks), max(fit.usage, _usage((error,))), float(taps.sum()))

    def _shape_checks(self, response: Response) -> tuple[Check, ...]:
        pulse, taps = self.pulse, _taps_of(response)
        if pulse.name == "gaussian":
            return ()
        isi = isi_db(pulse.received(taps), pulse.samples_per_symbol)
        attenuation = decibels(taps.sum()) - decibels(response.highest(pulse.stopband))
        return (
            Check("isi_db", isi, self.isi_db, "dB", at_least=True),
            Check("attenuation_db", attenuation, self.attenuation_db, "dB", at_least=True),
        )

    def _further_checks(self, response: Response) -> tuple[Check, ...]:
        pulse, taps = self.pulse, _taps_of(response)
        peak = Check("peak_gain", peak_gain(taps, self.interpolate), self.most_peak_gain)
        if not pulse.is_root:
            return (peak,)
        partner = pulse.formula(len(taps) + 2 * _PARTNER_SYMBOLS * pulse.samples_per_symbol)
        isi = isi_db(np.convolve(taps, partner), pulse.samples_per_symbol)
        return Check("isi_with_textbook_db", isi, None, "dB", at_least=True), peak


def tap_room(likeness: Likeness) -> float | None:
    """Return how far a tap may be from the textbook's, as a share of the main tap."""
    return likeness.tolerance_db and 1 - _ratio(likeness.tolerance_db)


def _taps_of(response: Response) -> Floats:
    assert response.taps is not None
    return response.taps


def _ratio(db_below: float | None) -> float:
    return float(10 ** (-(db_below or 0) / 20))


def _usage(checks: tuple[Check, ...]) -> float:
    shares = [
        _ratio(check.margin) if check.at_least else check.value / check.limit
        for check in checks
        if check.limit
    ]
    return max(shares, default=0)
