"""The steady state of a Kalman filter with one measurement.

With p the prediction of the state and z the measurement, each sample does

    estimate = p + gain (z - observation p),    p <- transition estimate.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.iir.state_space import StateSpace, exactly, roots_at_one
from hwgen.dsp.response import Floats

_MOST_RESIDUAL = 1e-7


def steady_state(
    transition: Floats, observation: Floats, process: Floats, measurement: float
) -> tuple[Floats, Floats] | None:
    """The gain, and the covariance of the prediction. None if there is no steady state."""
    from scipy.linalg import solve_discrete_are

    noise = process / measurement
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            p = solve_discrete_are(transition.T, observation[:, None], noise, np.ones((1, 1)))
        except (np.linalg.LinAlgError, ValueError):
            return None
        gain = p @ observation / (observation @ p @ observation + 1)
        again = transition @ (p - np.outer(gain, observation @ p)) @ transition.T + noise
        is_solved = np.abs(again - p).max() <= _MOST_RESIDUAL * np.abs(p).max()
    return (gain, p * measurement) if is_solved else None


@dataclass(frozen=True, eq=False)
class Tracker:
    transition: Floats
    observation: Floats
    gain: Floats
    state: int | None = None
    """The one that is the output; None for the measured quantity."""
    predicts: bool = False
    """Whether the output is the prediction for the next sample."""

    @property
    def weights(self) -> Floats:
        """Of the states in the output."""
        return self.observation if self.state is None else np.eye(len(self.gain))[self.state]

    def system(self) -> StateSpace:
        """Its state is the prediction."""
        transition, gain, weights = map(exactly, (self.transition, self.gain, self.weights))
        kept = exactly(np.eye(len(gain))) - np.outer(gain, exactly(self.observation))
        if self.predicts:
            weights = weights @ transition
        return StateSpace(transition @ kept, transition @ gain, weights @ kept, weights @ gain)

    def integrators(self) -> int:
        """The model's poles at z = 1. They are zeros of the path from the measurement to its
        surprise, whatever the gain: with one a constant leaves no error, and with two a ramp."""
        model = StateSpace.of(self.transition, self.gain, self.observation, 0)
        return roots_at_one(model.polynomials[1])
