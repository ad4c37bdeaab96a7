"""A low-pass FIR filter whose cut-off widens while a step passes through it (Orlowski).

Position p of a schedule is the p-th sample after the first one of a step, from 0 to the order.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.contracts.forms import Constant, Entry, Form
from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats
from hwgen.dsp.windows import window, windowed

_NEGLIGIBLE = 1e-12


def lowpass(order: int, cutoff: float) -> Floats:
    return windowed([(0, cutoff)], window("hamming", order + 1))


def sinn_shape(order: int, exponent: float) -> Floats:
    from_end = np.minimum(np.arange(order + 1), np.arange(order, -1, -1))
    return np.asarray(np.sin(np.pi * from_end / order) ** exponent)


def ffir_shape(order: int, steady_cutoff: float) -> Floats:
    """The central lobe of the steady filter's taps, which ends at the first zero of their sinc."""
    taps = lowpass(order, steady_cutoff)
    is_central = abs(np.arange(order + 1) - order / 2) * steady_cutoff < 1
    return np.where(is_central, taps / taps.max(), 0)


def cutoffs_of(shape: Floats, steady_cutoff: float, step_cutoff: float) -> Floats:
    return steady_cutoff + (step_cutoff - steady_cutoff) * np.where(shape > _NEGLIGIBLE, shape, 0)


@dataclass(frozen=True, eq=False)
class Schedule(Form):
    """Row 0 of `tap_sets` is the steady filter, and position p uses row `rows[p]`."""

    tap_sets: Floats
    rows: NDArray[np.intp]
    cutoffs: Floats | None = None
    """The cut-off at each position, which only a design has."""

    @classmethod
    def of(cls, steady: Floats, at_positions: Floats) -> "Schedule":
        """Equal sets of taps share a row."""
        sets = {tuple(steady): 0}
        rows = [sets.setdefault(tuple(taps), len(sets)) for taps in at_positions]
        return cls(np.array(list(sets)), np.array(rows))

    @classmethod
    def fixed(cls, taps: Floats) -> "Schedule":
        return cls(taps[None], np.zeros(len(taps), np.intp))

    def entries(self) -> list[Entry]:
        entries = [
            Entry("tap_sets", self.tap_sets.tolist(), "h"),
            Entry("schedule", self.rows.tolist()),
        ]
        if self.cutoffs is not None:
            entries.append(Entry("cutoffs", self.cutoffs.tolist()))
        return entries

    def constants(self, ideal: "Schedule") -> list[Constant]:
        """Sets that round to the same taps share a row, whose ideal is the first of them."""
        firsts = {0: 0}
        for row, ideal_row in zip(self.rows.tolist(), ideal.rows.tolist(), strict=True):
            firsts.setdefault(row, ideal_row)
        return Form.constants(self, Schedule(ideal.tap_sets[list(firsts.values())], self.rows))

    @property
    def order(self) -> int:
        return len(self.rows) - 1

    @property
    def step_response(self) -> Floats:
        """Over the schedule, to a unit step that starts it."""
        return np.asarray(np.tril(self.tap_sets[self.rows]).sum(axis=1))

    def operator(self, samples: int, event: int) -> Floats:
        """The lower-triangular T with y = T x, for one schedule that starts at sample `event`."""
        rows = np.pad(self.rows, (event, samples))[:samples]
        ages = np.subtract.outer(np.arange(samples), np.arange(samples))
        is_tap = (ages >= 0) & (ages <= self.order)
        return np.where(is_tap, self.tap_sets[rows[:, None], ages.clip(0, self.order)], 0)


def delayed_step(order: int) -> Floats:
    """A unit step, order / 2 samples late. At an odd order one sample lies on its edge."""
    return np.clip(np.arange(order + 1) - order / 2 + 1, 0, 1)


def deformation(schedule: Schedule, reference: Floats) -> float:
    """The shape deformation coefficient. After the schedule, both responses are 1."""
    return float(np.linalg.norm(schedule.step_response - reference))


def svd_dft(operator: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The magnitude and the phase of a time-varying filter, from T = U S V'.

    The power is the mean of the squared DFTs of U's columns, weighted by S squared. The phase is
    that of the cross-spectra of U's columns with V's, weighted by S.
    """
    outputs, sizes, inputs = np.linalg.svd(operator)
    waves = np.exp(-1j * np.pi * np.outer(frequencies, np.arange(len(operator))))
    of_outputs, of_inputs = waves @ outputs, waves @ inputs.T
    power = abs(of_outputs) ** 2 @ sizes**2 / len(operator)
    return np.sqrt(power), np.unwrap(np.angle((of_outputs * of_inputs.conj()) @ sizes))


@dataclass(frozen=True, eq=False, kw_only=True)
class StepReference:
    """A jump of more than `threshold` starts the schedule; during one, only if it `restarts`."""

    schedule: Schedule
    threshold: Fraction
    restarts: bool

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        order = self.schedule.order
        past, start = state or (in_type_of(x, np.zeros(order)), -order - 1)
        padded = np.concatenate([past, x])
        limit: Any = self.threshold if x.dtype == object else float(self.threshold)
        starts = np.full(len(x), start)
        for jump in np.flatnonzero(abs(np.diff(padded[order - 1 :])) > limit).tolist():
            if self.restarts or jump > start + order:
                starts[jump] = start = jump
        positions = np.arange(len(x)) - np.maximum.accumulate(starts)
        rows = np.append(self.schedule.rows, 0)[np.minimum(positions, order + 1)]
        taps = in_type_of(x, self.schedule.tap_sets)
        y = sum(taps[rows, age] * padded[order - age :][: len(x)] for age in range(order + 1))
        return np.asarray(y), (padded[len(x) :], start - len(x))
