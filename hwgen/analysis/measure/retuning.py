"""What a jump of the tuning values does to the output of a recursive graph. It is measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.packing import Packing
from hwgen.graph.graph import Graph
from hwgen.model.golden import Model
from hwgen.model.inputs import checked_inputs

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
    is followed for as long. A complex input has tones all round the circle.
    """

    def run(model: Model, codes: Codes, tuning: Mapping[str, int]) -> Codes:
        return graph.output_packing.data(model.run(*checked_inputs(graph, codes, tuning)))

    starts = [samples + number * (samples // JUMPS + 1) for number in range(JUMPS)]
    x = _tones(graph.input_packing, starts[-1] + samples, band)
    settled = run(Model(graph), x, after)
    steady, retuned, errors = Model(graph), Model(graph), []
    for done, start in zip([0, *starts], starts, strict=False):
        run(steady, x[done:start], before)
        retuned.state = dict(steady.state)
        span = slice(start, start + samples)
        error = np.abs(run(retuned, x[span], after) - settled[span]).astype(float)
        errors.append(error.reshape(samples, -1).max(axis=1))
    return RetuningTransient(np.max(errors, axis=0))


def _tones(packing: Packing, count: int, band: float) -> Codes:
    tones, band = (4 * _TONES, 2) if packing.is_complex else (_TONES, band)
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, tones)
    angles = np.pi * np.outer(np.arange(count), band * (np.arange(tones) + 0.5) / tones) + phases
    wave = np.column_stack([part(angles).sum(axis=1) for part in (np.cos, np.sin)[: packing.parts]])
    part = packing.part
    half = (part.max_code - part.min_code + 1) // 2
    scaled = wave * (half / 2 / np.abs(wave).max()) + float(part.min_code + half)
    return packing.pack(np.frompyfunc(round, 1, 1)(scaled))
