"""The analog curves of audio standards, by name."""

from typing import Literal, NamedTuple

import numpy as np

from hwgen.dsp.iir.analog import Analog

CurveName = Literal[
    "a_weighting",
    "c_weighting",
    "riaa_playback",
    "riaa_recording",
    "deemphasis_50us",
    "deemphasis_75us",
    "deemphasis_cd",
]


class Curve(NamedTuple):
    """A curve with real roots, each given by its corner frequency in hertz."""

    title: str
    zeros: tuple[float, ...]
    poles: tuple[float, ...]
    unity_at: float
    """The frequency at which the standard puts 0 dB."""

    def analog(self, sample_rate: float, gain: float) -> Analog:
        zeros, poles = (
            np.array(corners, complex) * (-2 * np.pi / sample_rate)
            for corners in (self.zeros, self.poles)
        )
        level = abs(Analog(zeros, poles, 1).at(np.array([2 * self.unity_at / sample_rate]))[0])
        return Analog(zeros, poles, gain / level)


def _corners(*microseconds: float) -> tuple[float, ...]:
    return tuple(1e6 / (2 * np.pi * each) for each in microseconds)


# The corners of IEC 61672-1, annex E.
_C_POLES = (20.598997, 20.598997, 12194.217, 12194.217)
_A_POLES = (*_C_POLES, 107.65265, 737.86223)

CURVES: dict[CurveName, Curve] = {
    "a_weighting": Curve("A weighting", (0, 0, 0, 0), _A_POLES, 1000),
    "c_weighting": Curve("C weighting", (0, 0), _C_POLES, 1000),
    "riaa_playback": Curve("RIAA playback", _corners(318), _corners(3180, 75), 1000),
    "riaa_recording": Curve("RIAA recording", _corners(3180, 75), _corners(318), 1000),
    "deemphasis_50us": Curve("50 us de-emphasis", (), _corners(50), 0),
    "deemphasis_75us": Curve("75 us de-emphasis", (), _corners(75), 0),
    "deemphasis_cd": Curve("CD de-emphasis", _corners(15), _corners(50), 0),
}
