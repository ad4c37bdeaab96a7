"""The self-test: vectors and the model's outputs in a ROM, and the verdict on two LEDs."""

from typing import TYPE_CHECKING

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.fpga.projects.project import Project, from_template
from hwgen.verify.signals import corners, noise, rails
from hwgen.verify.words import beat_words, to_bytes, verilog_literal

if TYPE_CHECKING:
    from hwgen.core import Core

# Block RAMs are 256 words deep at their widest.
_ROM_STEP = 256
# With both sides stalling half the time, a sample takes about three clocks.
_CLOCKS_PER_VECTOR = 8


def selftest_project(core: "Core", clock_hz: float) -> Project:
    rng = np.random.default_rng(1)
    x = _stimulus(core, rng)
    tuning = {name: noise(rng, format, len(x)) for name, format in core.tunings.items()}
    beats = beat_words(core, x, tuning, rng)
    outputs = to_bytes(core.stream(engine="numpy")(x, **tuning), core.output.padded_bits // 8)
    rom = (
        f"    beats[{n}] = {verilog_literal(beat)}; outputs[{n}] = {verilog_literal(output)};"
        for n, (beat, output) in enumerate(zip(beats, outputs, strict=True))
    )
    return from_template(
        core,
        "selftest",
        f"The board runs {len(x)} vectors through the core, again and again. "
        "Pass: the pass LED blinks once a second and the fail LED is dark. "
        "Anything else is a failure.",
        VECTORS=len(x),
        ROUND_CLOCKS=_CLOCKS_PER_VECTOR * (len(x) + core.latency),
        BLINK_CLOCKS=max(2, round(clock_hz / 2)),
        ROM="\n".join(rom),
    )


def _stimulus(core: "Core", rng: np.random.Generator) -> Codes:
    """Long enough to fill a delay line. It ends loud, so the next reset has state to clear."""
    format = core.input
    delay_line = 0 if core.graph.is_recursive else core.memory
    count = _ROM_STEP * (2 + delay_line // _ROM_STEP)
    quiet = noise(rng, format, count // 4, max(format.bits - 3, 1))
    edges = [corners(rng, format, count // 8), rails(rng, format, count // 8, 16)]
    return np.concatenate([quiet, *edges, noise(rng, format, count // 2)])
