"""Runs the C model from Python."""

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hwgen.cmodel.files import c_files
from hwgen.cmodel.glue import ENTRY, LOAD, RESET, entry_point, note_extremes
from hwgen.cmodel.layout import LIMB_BITS, Layout
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.fixed.format import Format
from hwgen.model.golden import Extremes, Model
from hwgen.model.stepwise import State
from hwgen.support.errors import ToolError
from hwgen.support.native import load_library

_CHECK_SAMPLES = 300
# No module can have this name.
_MAIN = "entry-point.c"
Limbs = NDArray[np.int64]


class WrongModelError(ToolError):
    """The compiled C model does not give the codes of the numpy model."""


class Library:
    """A compiled C model that has been checked against the numpy model."""

    def __init__(
        self, layout: Layout, about: Sequence[str], *, track: bool, flags: Sequence[str] = ()
    ) -> None:
        self.layout, self.track = layout, track
        files = c_files(layout, about, note_extremes if track else None)
        files[_MAIN] = entry_point(layout)
        self.code = load_library(files, _MAIN, ("-ftree-vectorize", *flags))
        self.entry = self.code[ENTRY]
        self.entry.argtypes = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)
        self.entry.restype = ctypes.c_size_t
        self._check()

    def _check(self) -> None:
        graph, random = self.layout.graph, np.random.default_rng(0)

        def codes(format: Format) -> Codes:
            span, ends = 1 << format.bits, [format.min_code] * 20 + [format.max_code] * 20
            noise = (random.bytes(format.bits // 8 + 1) for _ in range(_CHECK_SAMPLES))
            varied = [format.min_code + int.from_bytes(each) % span for each in noise]
            return np.array(ends + varied, code_dtype(format))

        x = codes(graph.input_format)
        tuning = {name: codes(port.format) for name, port in graph.captured.items()}
        compiled, golden = CModel(self), Model(graph)
        same_output = np.array_equal(compiled.run(x, tuning), golden.run(x, tuning))
        if not same_output or compiled.state != golden.state:
            raise WrongModelError(
                f"the compiled C model of {self.layout.name} differs from the numpy model;"
                " set CC to another compiler, and report this with the spec"
            )


class CModel:
    """The counterpart of `Model`. It trusts that its inputs have been checked."""

    def __init__(self, library: Library) -> None:
        self._library, self._layout = library, library.layout
        layout = self._layout
        slots = len(layout.graph.nodes) if library.track else 0
        self._memory = np.zeros(layout.state_limbs + 2 * slots * layout.limbs, np.int64)
        self._seen = self._memory[layout.state_limbs :].reshape(slots, 2, layout.limbs)
        for index in range(slots):
            most = (1 << (LIMB_BITS * self._limbs_of(index) - 1)) - 1
            self._seen[index] = _to_limbs(np.array([most, ~most], object), layout.limbs)
        self.reset()

    @property
    def state(self) -> State:
        places = self._layout.stored
        state: State = {
            i: int(_to_codes(self._memory[None, places[i]])[0]) for i in self._layout.remembered
        }
        for index, place in self._layout.buffers.items():
            words = self._memory[place][:-1].reshape(-1, self._limbs_of(index))
            waiting = _to_codes(np.roll(words, -self._memory[place][-1], axis=0))
            state[index] = (state[index], *waiting.tolist())
        return state

    @state.setter
    def state(self, codes: State) -> None:
        for index, code in codes.items():
            if index in self._layout.lines:
                code, *waiting = code
                words = _to_limbs(np.array(waiting, object), self._limbs_of(index))
                self._memory[self._layout.buffers[index]] = [*words.ravel(), 0]
            limbs = _to_limbs(np.array([code], object), self._limbs_of(index))
            self._memory[self._layout.stored[index]] = limbs[0]

    def reset(self) -> None:
        self._library.code[RESET](ctypes.c_void_p(self._memory.ctypes.data))

    def load(self, codes: Sequence[int]) -> None:
        words = (ctypes.c_int32 * len(codes))(*codes)
        self._library.code[LOAD](ctypes.c_void_p(self._memory.ctypes.data), words)

    def extremes(self) -> Extremes:
        ends = (_to_codes(seen[:, : self._limbs_of(i)]) for i, seen in enumerate(self._seen))
        return {i: (int(low), int(high)) for i, (low, high) in enumerate(ends) if low <= high}

    def run(self, x: Codes, tuning: Mapping[str, Codes]) -> Codes:
        layout, graph = self._layout, self._layout.graph
        arrays = [
            _to_limbs(
                x if index == graph.input else tuning[graph.nodes[index].name],
                layout.port_limbs(format),
            )
            for index, (_, format) in layout.ports.items()
        ]
        if any(len(array) != len(x) for array in arrays):
            raise ValueError("expected one code of each tuning value for each sample")
        room = len(x) * graph.rate.most_steps
        arrays.append(np.empty((room, layout.port_limbs(graph.output_format)), np.int64))
        pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        made = self._library.entry(self._memory.ctypes.data, pointers, len(x))
        return _to_codes(arrays[-1][:made])

    def _limbs_of(self, index: int) -> int:
        return self._layout.limbs if self._layout.is_wide(index) else 1


def _to_limbs(codes: Codes, count: int) -> Limbs:
    """One row for each code."""
    if count == 1:
        return np.require(codes, np.int64, ("C", "A")).reshape(-1, 1)
    whole, mask = codes.astype(object), (1 << LIMB_BITS) - 1
    columns = [(whole >> (LIMB_BITS * place) & mask).astype(np.uint64) for place in range(count)]
    return np.stack(columns, axis=1).view(np.int64)


def _to_codes(limbs: Limbs) -> Codes:
    codes: Codes = limbs[:, -1]
    for column in limbs.view(np.uint64).T[-2::-1] if limbs.shape[1] > 1 else ():
        codes = codes.astype(object) << LIMB_BITS | column.astype(object)
    return codes
