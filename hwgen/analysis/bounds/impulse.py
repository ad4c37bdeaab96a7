"""Impulse responses of a graph's linear part, in floating point, a block at a time."""

import numpy as np
from numpy.typing import NDArray

from hwgen.graph.graph import AnyGraph
from hwgen.graph.nodes import Delay, linear_terms

Floats = NDArray[np.float64]


class ImpulseResponses:
    """Row r of each node's array is its response to a unit impulse added at `sources[r]`."""

    def __init__(self, graph: AnyGraph, sources: list[int]) -> None:
        self.graph = graph
        self.rows = {source: row for row, source in enumerate(sources)}
        self.terms = [[(s, float(c)) for s, c in linear_terms(node)] for node in graph.nodes]
        self.delays = {i: n.source for i, n in enumerate(graph.nodes) if isinstance(n, Delay)}
        self.state = {index: np.zeros(len(sources)) for index in self.delays}
        self.defects = {index: np.zeros(len(sources)) for index in self.delays}
        """For each delay, the summed |value - source one sample before| of what was returned."""
        self.elapsed = 0
        self._groups = list(graph.groups)
        self._spans = self._busy_spans()
        self._schur = {loop: self._decompose(loop) for loop in graph.groups if len(loop) > 1}

    @property
    def pole_radius(self) -> float:
        return max((np.abs(np.diag(form)).max() for form, _ in self._schur.values()), default=0.0)

    def advance(self, count: int) -> dict[int, Floats]:
        """After the first block, nodes that are zero throughout may be left out."""
        values: dict[int, Floats] = {}
        zeros = np.zeros(shape := (len(self.rows), count))
        for group in self._groups:
            if self.elapsed and self._spans[group[0]][0] > self.elapsed + count:
                continue
            delays = [index for index in group if index in self.delays]
            if len(group) > 1:
                values.update(dict.fromkeys(delays, np.zeros(shape)))
                self._add_up(group, values, shape, self.elapsed == 0)
                values.update(zip(delays, self._solve(group, delays, values), strict=True))
            self._add_up(group, values, shape, self.elapsed == 0)
            for index in delays:
                source = values.get(self.delays[index], zeros)
                due = np.concatenate([self.state[index][:, None], source[:, :-1]], axis=1)
                if len(group) > 1:
                    self.defects[index] += np.abs(values[index] - due).sum(axis=1)
                else:
                    values[index] = due
                self.state[index] = source[:, -1].copy()
        self.elapsed += count
        for index, *_ in self._groups:
            if self._spans[index][1] < self.elapsed:
                self.state.pop(index, None)
        self._groups = [each for each in self._groups if self._spans[each[0]][1] >= self.elapsed]
        return values

    def _busy_spans(self) -> dict[int, tuple[float, float]]:
        """Outside these times a node is zero. A long delay line would be most of the work."""
        spans = dict.fromkeys(self.graph.loop_of, (0.0, np.inf))
        for index, *_ in (group for group in self._groups if len(group) == 1):
            if index in self.delays:
                first, last = spans.get(self.delays[index], (0, np.inf))
                spans[index] = first + 1, last + 1
            else:
                spans[index] = 0, max((spans[s][1] for s, _ in self.terms[index]), default=0)
        return spans

    def _add_up(
        self, group: tuple[int, ...], values: dict[int, Floats], shape: tuple[int, int], kick: bool
    ) -> None:
        for index in group:
            if index not in self.delays:
                total = np.zeros(shape)
                if kick and index in self.rows:
                    total[self.rows[index], 0] = 1
                for source, coefficient in self.terms[index]:
                    if source in values:
                        total += coefficient * values[source]
                values[index] = total

    def _decompose(self, loop: tuple[int, ...]) -> tuple[NDArray[np.complex128], ...]:
        """The Schur form of the loop's state matrix, which first-order filters solve stably."""
        from scipy.linalg import schur

        assert all(self.terms[index] for index in loop), "a loop is not linear"
        delays = [index for index in loop if index in self.delays]
        values = dict(zip(delays, np.eye(len(delays))[:, None], strict=True))
        self._add_up(loop, values, (1, len(delays)), kick=False)
        return tuple(schur(np.vstack([values[self.delays[i]] for i in delays]), output="complex"))

    def _solve(
        self, loop: tuple[int, ...], delays: list[int], undriven: dict[int, Floats]
    ) -> Floats:
        from scipy.signal import lfilter

        form, basis = self._schur[loop]
        drive = np.array([undriven[self.delays[index]] for index in delays])
        start = np.array([self.state[index] for index in delays])
        # Skipping responses that have died away also avoids slow subnormal arithmetic.
        alive = np.maximum(np.abs(drive).max(axis=(0, 2)), np.abs(start).max(axis=0)) > 1e-150
        states = np.zeros(drive.shape)
        if alive.any():
            modes = np.tensordot(basis.conj().T, drive[:, alive], 1)
            first = basis.conj().T @ start[:, alive]
            for k in reversed(range(len(delays))):
                forced = modes[k] + np.tensordot(form[k, k + 1 :], modes[k + 1 :], 1)
                modes[k] = lfilter([0, 1], [1, -form[k, k]], forced, zi=first[k][:, None])[0]
            states[:, alive] = np.tensordot(basis, modes, 1).real
        return states
