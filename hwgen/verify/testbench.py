"""A self-checking Verilog test bench for one core. Making it needs no compiler or simulator."""

import re
from collections.abc import Iterator
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.verify.harness import beat_layout
from hwgen.verify.signals import corners, held, noise, rails
from hwgen.verify.words import beat_words, to_bytes, verilog_literal
from hwgen.version import __version__

if TYPE_CHECKING:
    from hwgen.core import Core

_RECURSIVE_SPAN = 256
_FILL = "fill"


class _Step(NamedTuple):
    comment: str
    mode: str
    """A mode of the bench's task `play`, or _FILL, which a reset follows."""
    x: Codes
    tuning: dict[str, Codes] | None = None


def testbench_source(core: "Core") -> str:
    """The text of NAME_tb.v. The vectors are inside, as simulators run in folders of their own."""
    rng, model = np.random.default_rng(1), core.stream(engine="numpy")
    ports, beat_bits = beat_layout(core)
    output_bits = core.output.padded_bits
    calls, vectors, outputs = ["reset_core;"], [], 0
    for comment, mode, x, tuning in _steps(core, rng):
        tuning = tuning or {name: noise(rng, each, len(x)) for name, each in core.tunings.items()}
        beats = beat_words(core, x, tuning, rng)
        responses = to_bytes(model(x, **tuning), output_bits // 8)
        vectors += [
            f"vector({verilog_literal(beat)}, {verilog_literal(response)});"
            for beat, response in zip(beats, responses, strict=True)
        ]
        if mode == _FILL:
            calls += [f"fill({len(x)});  // {comment}", "reset_core;"]
            model.reset()
        else:
            calls.append(f"play({len(x)}, {mode});  // {comment}")
            outputs += len(x)
    fields = {
        "NAME": core.name,
        "VERSION": __version__,
        "LATENCY": core.latency,
        "VECTORS": len(vectors),
        "OUTPUTS": outputs,
        "BEAT_BITS": beat_bits,
        "OUTPUT_BITS": output_bits,
        "BEAT_PORTS": ports,
        "STEPS": "\n".join(f"    {call}" for call in calls),
        "VECTOR_LIST": "\n".join(f"      {vector}" for vector in vectors),
    }
    template = files("hwgen.verify").joinpath("testbench.v").read_text(encoding="utf-8")
    return re.sub(r"@([A-Z_]+)@", lambda field: str(fields[field[1]]), template)


def _steps(core: "Core", rng: np.random.Generator) -> Iterator[_Step]:
    format = core.input
    # A delay line is filled to its end; every register of a loop is loaded much sooner.
    span = 8 + (min(core.memory, _RECURSIVE_SPAN) if core.graph.loop_of else core.memory)
    yield _Step("an impulse", "STEADY", held(format, (format.max_code, 1), (0, span)))
    for _, x, tuning in core.worst_case_inputs(4 * span):
        yield _Step("a worst case", "STEADY", x, tuning)
    yield _Step("corner codes", "STEADY", corners(rng, format, 128))
    yield _Step("quiet noise", "RANDOM_STALLS", noise(rng, format, 512, max(format.bits - 3, 1)))
    yield _Step("extremes", "SINK_WAITS_FOR_VALID", rails(rng, format, 128, 8))
    yield _Step("loud noise", "RANDOM_STALLS", noise(rng, format, span + 256))
    yield _Step("a stalled, full pipeline", _FILL, noise(rng, format, core.latency + 4))
    yield _Step("silence, in which any remnant shows", "STEADY", held(format, (0, span)))
    yield _Step("loud noise", "STEADY", noise(rng, format, 256))
