"""What a jump of the tuning values does to the output of a recursive graph. It is measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hwgen.design.response import Floats
from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.format import Format
from hwgen.graph.graph import Graph
from hwgen.graph.inputs import checked_inputs
from hwgen.graph.model import Model

JUMPS = 8
_TONES = 24
# Two runs that round differently can stay this far apart for ever.
SETTLED_LSB = 2


@dataclass(frozen=True, eq=False)
class RetuningTransient:
    error_lsb: Floats
    """At each sample from the jump on, the largest distance from the settled output."""

    @property
    def settling_samples(self) -> int | None:
        """After so many it stays within `SETTLED_LSB`. None if the run was too short to tell."""
        count = int(np.flatnonzero(self.error_lsb > SETTLED_LSB).max(initial=-1)) + 1
        return count if count < 0.9 * len(self.error_lsb) else None


def retuning_transient(
    graph: Graph, before: Mapping[str, int], after: Mapping[str, int], samples: int, band: float
) -> RetuningTransient:
    """The bit-true model, retuned, against one that has had the codes `after` all along.

    `graph` is sized and gives one output for each input. The input is a mix of tones below `band`
    that peaks at half of full scale. The first jump comes after `samples`, and each of the `JUMPS`
    is followed for as long.
    """

    def run(model: Model, codes: Codes, tuning: Mapping[str, int]) -> Codes:
        return model.run(*checked_inputs(graph, codes, tuning))

    starts = [samples + number * (samples // JUMPS + 1) for number in range(JUMPS)]
    x = _tones(graph.input_format, starts[-1] + samples, band)
    settled = run(Model(graph), x, after)
    steady, retuned, errors = Model(graph), Model(graph), []
    for done, start in zip([0, *starts], starts, strict=False):
        run(steady, x[done:start], before)
        retuned.state = dict(steady.state)
        span = slice(start, start + samples)
        errors.append(np.abs(run(retuned, x[span], after) - settled[span]).astype(float))
    return RetuningTransient(np.max(errors, axis=0))


def _tones(format: Format, count: int, band: float) -> Codes:
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, _TONES)
    frequencies = band * (np.arange(_TONES) + 0.5) / _TONES
    wave = np.cos(np.pi * np.outer(np.arange(count), frequencies) + phases).sum(axis=1)
    scaled = wave * (-format.min_code / 2 / np.abs(wave).max())
    return np.array([round(value) for value in scaled.tolist()], dtype=object)
