"""A model with its state, on the engine that suits the run."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from hwgen.cmodel.engine import CModel, Library, WrongModelError
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.graph.graph import Graph
from hwgen.model.channels import Interleaver
from hwgen.model.golden import Extremes, Model, widen
from hwgen.model.inputs import checked_inputs, checked_set
from hwgen.support.errors import ToolError

Engine = Literal["auto", "numpy", "c"]

# Feedback runs a sample at a time in Python. After this many, compiling has become the cheaper.
LONG_RUN = 20_000
_SAMPLES_A_CALL_COSTS = 100


class Stream:
    """The golden model with its state: call it with one block of samples after another."""

    def __init__(
        self, graph: Graph, library: Callable[[], Library], engine: Engine, track: bool
    ) -> None:
        if engine not in get_args(Engine):
            raise ValueError(f'expected the engine "auto", "numpy" or "c", got {engine!r}')
        self._graph, self._library, self._track = graph, library, track
        self._model = CModel(library()) if engine == "c" else Model(graph)
        self._may_switch = engine == "auto" and bool(graph.loop_of)
        self._work = 0
        self._seen: Extremes = {}

    @property
    def engine(self) -> Engine:
        """The one in use now: "numpy" or "c"."""
        return "c" if isinstance(self._model, CModel) else "numpy"

    def __call__(self, x: ArrayLike, **tuning: ArrayLike) -> Codes:
        samples, tuned = checked_inputs(self._graph, x, tuning)
        self._work += len(samples) + _SAMPLES_A_CALL_COSTS
        if self._may_switch and self._work >= LONG_RUN:
            self._switch_to_c()
        if self._track and isinstance(self._model, Model):
            y = self._model.run(samples, tuned, self._note)
        else:
            y = self._model.run(samples, tuned)
        return y.astype(code_dtype(self._graph.output_format), copy=False)

    def load(self, codes: ArrayLike) -> None:
        """For a reloadable core: this set takes over before the next sample. The delays stay."""
        self._model.load(checked_set(self._graph, codes))

    def reset(self) -> None:
        """Return to the state after `rst`. The extremes are kept."""
        self._model.reset()

    def extremes(self) -> Extremes:
        """The least and the greatest code of each node, over all that has been run."""
        if not self._track:
            raise ValueError("this stream keeps no extremes; make one with stream(track=True)")
        if isinstance(self._model, CModel):
            for index, (low, high) in self._model.extremes().items():
                widen(self._seen, index, low, high)
        return dict(self._seen)

    def _note(self, index: int, codes: Codes) -> None:
        widen(self._seen, index, int(codes.min()), int(codes.max()))

    def _switch_to_c(self) -> None:
        self._may_switch = False
        try:
            compiled = CModel(self._library())
        except WrongModelError as error:
            warnings.warn(f"{error}. The numpy model runs instead", RuntimeWarning, stacklevel=3)
        except ToolError:
            pass  # numpy gives the same codes, only later.
        else:
            compiled.state = self._model.state
            self._model = compiled


class InterleavedStream:
    """A `Stream` for each channel, behind the interface of one."""

    def __init__(self, graph: Graph, streams: Sequence[Stream]) -> None:
        self._graph, self._streams = graph, streams
        self._turns = Interleaver(len(streams), graph.pacing_ports)
        self._committed: list[int] | None = None

    @property
    def engine(self) -> Engine:
        return self._streams[0].engine

    def __call__(self, x: ArrayLike, **tuning: ArrayLike) -> Codes:
        samples, tuned = checked_inputs(self._graph, x, tuning)
        if self._committed is None or len(samples) < (left := self._turns.left_in_round):
            return self._run(samples, tuned)
        before = self._run(samples[:left], {name: each[:left] for name, each in tuned.items()})
        self.load(self._committed)
        after = self._run(samples[left:], {name: each[left:] for name, each in tuned.items()})
        return np.concatenate([before, after])

    def load(self, codes: ArrayLike) -> None:
        """As in the hardware, a round that has begun ends with the old set."""
        self._committed = checked_set(self._graph, codes)
        if not self._turns.left_in_round:
            for stream in self._streams:
                stream.load(self._committed)
            self._committed = None

    def _run(self, x: Codes, tuning: Mapping[str, Codes]) -> Codes:
        blocks = self._turns.split(x, tuning)
        outputs = [(each, self._streams[each](codes, **tuned)) for each, codes, tuned in blocks]
        return self._turns.merge(outputs, np.zeros(0, code_dtype(self._graph.output_format)))

    def reset(self) -> None:
        self._turns = Interleaver(len(self._streams), self._graph.pacing_ports)
        self._committed = None
        for stream in self._streams:
            stream.reset()

    def extremes(self) -> Extremes:
        seen: Extremes = {}
        for stream in self._streams:
            for index, (low, high) in stream.extremes().items():
                widen(seen, index, low, high)
        return seen


AnyStream = Stream | InterleavedStream
