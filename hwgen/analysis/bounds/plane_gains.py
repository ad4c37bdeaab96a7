"""Rigorous peak gains of a 2-D recursion: l1 norms of its impulse responses over one frame.

The loop is cut at its rounding, which leaves finite sums. The rounding's response y is solved for
in floating point, on a window, and then put through those sums. What comes back differs from it by
a defect d, which holds the solver's rounding and the tail beyond the window. The true response is
y + g * d, with g the loop's response to itself, so it is within |g| |d| of y; and for g itself
that gives |g| <= |y| / (1 - |d|).
"""

from collections.abc import Iterator, Mapping

import numpy as np

from hwgen.analysis.bounds.gains import PeakGains, peak_gains
from hwgen.analysis.bounds.impulse import Floats
from hwgen.dsp.plane import PlaneFilter
from hwgen.graph.frame import reach, unmasked
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, LineDelay, Round, Sum, linear_terms
from hwgen.support import progress
from hwgen.support.errors import SpecError

_FIRST_WINDOW = 64
_MOST_PIXELS = 1 << 22
_EDGE_SHARE = 1e-4
_EPSILON = 2.0**-52
# It keeps a decaying response out of the subnormal numbers, which are slow. The defect covers it.
_FLOOR = 1e-100
_TOO_SLOW = (
    "the response dies away too slowly for its worst-case gain to be bounded;"
    " widen the band, or use smaller frames"
)


def plane_gains(graph: Graph) -> PeakGains:
    """For `unmasked(graph)`, where the samples pass one loop with one rounding."""
    progress.say("bounding worst-case gains over a frame")
    # With the masks in place no loop is linear, so this gives all that does not pass through one.
    gains, loop = peak_gains(graph), _Loop(graph)
    nodes, own_gain = graph.nodes, 0.0
    for source in (loop.rounding, graph.input):
        row, y = gains.rows[source], loop.solved(source, own_gain)
        given = {loop.rounding: y} | (
            {} if source == loop.rounding else {source: _impulse(y.shape)}
        )
        for index, response in loop.responses(given):
            size, total = np.abs(response).sum(), response.sum()
            gains.positive[row, index] = (size + total) / 2
            gains.negative[row, index] = (size - total) / 2
            gains.energy[row, index] = np.vdot(response, response)
            if index == nodes[loop.rounding].sources[0]:
                kick = _impulse(y.shape) * (source == loop.rounding)
                defect = np.abs(response + kick - y).sum()
        through_y, through_x = loop.path_sums(loop.rounding), loop.path_sums(graph.input)
        size = np.abs(y).sum()
        # An operation errs by epsilon of the sizes of its terms, and a sum of a window likewise.
        rounding = (loop.operations + y.size) * _EPSILON * (through_y * size + through_x + 1)
        defect += loop.operations * _EPSILON * (through_y * size + through_x + 1).max()
        if source == loop.rounding:
            if not defect < 0.5:
                raise SpecError(_TOO_SLOW, "design")
            own_gain = size / (1 - defect) * (1 + 1e-8)
        slack = through_y * own_gain * defect + rounding
        for table in (gains.positive, gains.negative):
            table[row, loop.members] += slack[loop.members]
            for index in loop.members:
                # Before its mask, a delay also holds what its source had beyond the edge.
                if isinstance(node := nodes[index], Delay):
                    table[row, index] = table[row, node.source]
    return gains


def _impulse(shape: tuple[int, ...]) -> Floats:
    impulse = np.zeros(shape)
    impulse[0, 0] = 1
    return impulse


class _Loop:
    def __init__(self, graph: Graph) -> None:
        view, frame = unmasked(graph), graph.rate.frame
        assert frame
        inside = (index for index in graph.signal if index in graph.loop_of)
        (self.rounding,) = (index for index in inside if isinstance(graph.nodes[index], Round))
        self._fed_by = graph.nodes[self.rounding].sources[0]
        self._cut = view.with_nodes({self.rounding: Sum("cut", ())})
        order = (group[0] for group in self._cut.groups)
        self.members = [i for i in order if i in graph.signal and i != graph.output]
        self.operations = 2 * sum(len(view.nodes[index].sources) for index in self.members) + 4
        self._frame, self._span = np.array([frame.height, frame.width]), np.add(reach(graph), 2)
        feedback = -self._template(self.rounding)
        feedback[0, 0] += 1
        self._feedback = feedback

    def _template(self, source: int) -> Floats:
        found = dict(self.responses({source: _impulse(tuple(self._span))}))
        return found[self._fed_by]

    def solved(self, source: int, own_gain: float) -> Floats:
        """The rounding's response, with a border of zeros unless the frame ends there."""
        drive = np.ones((1, 1)) if source == self.rounding else self._template(source)
        filter, window = PlaneFilter(drive, self._feedback), np.minimum(self._frame, _FIRST_WINDOW)
        while True:
            y = filter(_impulse(tuple(window)) + _FLOOR)
            size, (rows, columns) = np.abs(y), self._span
            edges = np.array([size[-rows:].sum(), size[:, -columns:].sum()])
            # What is left at the edge comes back through the loop, and so counts that much more.
            is_short = edges * (own_gain or size.sum()) > _EDGE_SHARE * size.sum()
            wider = np.minimum(window * (1 + is_short), self._frame)
            if (wider == window).all() or wider.prod() > _MOST_PIXELS:
                border = np.minimum(self._frame - window, self._span)
                return np.pad(y, [(0, each) for each in border])
            window = wider

    def responses(self, given: Mapping[int, Floats]) -> Iterator[tuple[int, Floats]]:
        """Of each node in turn, on the window of those that are `given`."""
        nodes, zeros = self._cut.nodes, np.zeros_like(next(iter(given.values())))
        alive, readers = dict(given), [len(users) for users in self._cut.consumers]
        for index in self.members:
            node, terms = nodes[index], linear_terms(nodes[index])
            if isinstance(node, LineDelay):
                alive[index] = np.vstack([zeros[:1], alive[node.source][:-1]])
            elif isinstance(node, Delay):
                alive[index] = np.hstack([zeros[:, :1], alive[node.source][:, :-1]])
            elif index not in given:
                alive[index] = sum((float(c) * alive[source] for source, c in terms), zeros)
            yield index, alive[index]
            for source, _ in terms:
                readers[source] -= 1
                if not readers[source]:
                    del alive[source]

    def path_sums(self, source: int) -> Floats:
        """For each node, the sum of the sizes of the weights of all paths from `source`."""
        sums = np.zeros(len(self._cut.nodes))
        for index in self.members:
            terms = linear_terms(self._cut.nodes[index])
            sums[index] = (index == source) + sum(abs(float(c)) * sums[s] for s, c in terms)
        return sums * (1 + 1e-9)
