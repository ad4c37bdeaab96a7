"""The self-test: vectors and the model's outputs in a ROM, and the verdict on two LEDs."""

from typing import TYPE_CHECKING

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.fpga.projects.project import Project, from_template
from hwgen.verify.sim.words import beat_words, to_bytes, verilog_literal
from hwgen.verify.stimulus.signals import corners, noise, rails

if TYPE_CHECKING:
    from hwgen.core import Core

# Block RAMs are 256 words deep at their widest.
_ROM_STEP = 256
_LEAST_OUTPUTS = 8
_MOST_FOR_CHANNELS = 1024


def selftest_project(core: "Core", clock_hz: float) -> Project:
    rng = np.random.default_rng(1)
    x = core.inlet.spread(_stimulus(core, rng))
    tuning = {name: noise(rng, format, len(x)) for name, format in core.tunings.items()}
    beats = beat_words(core, x, tuning, rng)
    outputs = to_bytes(
        core.word_stream(engine="numpy")(x, **tuning), core.outlet.word.padded_bits // 8
    )
    for period, beat in core.marks.values():
        outputs = np.column_stack([outputs, np.arange(len(outputs)) % period == beat])
    rom = (
        f"    {name}[{n}] = {verilog_literal(word)};"
        for name, words in (("beats", beats), ("outputs", outputs))
        for n, word in enumerate(words)
    )
    return from_template(
        core,
        "selftest",
        f"The board runs {len(x)} vectors through the core, again and again. "
        "Pass: the pass LED blinks once a second and the fail LED is dark. "
        "Anything else is a failure.",
        VECTORS=len(x),
        OUTPUTS=len(outputs),
        RESULT_BITS=8 * outputs.shape[1],
        MARKS="".join(f"7'd0, m_axis_{name}, " for name in reversed(list(core.marks))),
        BLINK_CLOCKS=max(2, round(clock_hz / 2)),
        ROM="\n".join(rom),
    )


def _stimulus(core: "Core", rng: np.random.Generator) -> Codes:
    """Long enough to fill a delay line. It ends loud, so the next reset has state to clear."""
    format, rate = core.input, core.graph.rate
    delay_line = 0 if core.graph.is_recursive else core.memory
    # The lines of many channels may be more than a ROM can fill.
    delay_line = max(delay_line, min((delay_line + 2) * core.channels, _MOST_FOR_CHANNELS) - 2)
    count = _ROM_STEP * (2 + delay_line // _ROM_STEP)
    if rate.conditions:
        # A rise in rate would fill the ROM with outputs, and a fall would leave too few.
        least = delay_line + _LEAST_OUTPUTS * rate.most_inputs
        count = 8 * -(-max(2 * _ROM_STEP // rate.most_steps, least) // 8)
    quiet = noise(rng, format, count // 4, max(format.bits - 3, 1))
    edges = [corners(rng, format, count // 8), rails(rng, format, count // 8, 16)]
    return np.concatenate([quiet, *edges, noise(rng, format, count // 2)])
