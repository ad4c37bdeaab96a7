"""A Farrow filter under a phase accumulator."""

from collections.abc import Sequence
from fractions import Fraction

from hwgen.filters.common.farrow import Polynomial, TappedLine, horner
from hwgen.filters.delay.resampler.reference import STEP_PORT, Timing
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format, frac_bits_of
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import above, below, whole_number
from hwgen.graph.graph import Graph
from hwgen.graph.rate import Rate


def resampler(subfilters: Sequence[Sequence[float]], input_format: Format, timing: Timing) -> Graph:
    """Row k of `subfilters` is weighted by the k-th power of the output's position."""
    builder = GraphBuilder()
    line = [builder.input(input_format)]
    phase, is_last, rate = _accumulator(builder, timing)
    for age in range(1, len(subfilters[0])):
        line.append(builder.delay(f"x{age}", line[-1], is_last))
    tapped = TappedLine(builder, line)
    rows = reversed(list(enumerate(subfilters)))
    polynomial: Polynomial = {(power,): tapped.products(taps) for power, taps in rows}
    terms = horner(builder, polynomial, [_position(builder, phase, timing)])
    return builder.finish(builder.sum("horner0", terms), rate)


def _accumulator(builder: GraphBuilder, timing: Timing) -> tuple[int, int | None, Rate]:
    """The phase is the ticks from the newest input to the next output. The condition holds at an
    input's last step."""
    ticks, least, most = timing.ticks, timing.least, timing.most
    phase = builder.delay("phase")
    terms = [(phase, 1)]
    if timing.code_bits:
        code = builder.tuning(STEP_PORT, Format(bits=timing.code_bits, frac_bits=0, signed=False))
        terms.append((code, timing.stride))
    later = builder.sum("phase_later", terms, least)
    emits = repeats = is_last = None
    if most > ticks:
        emits = below(builder, "is_due", phase, ticks)
        later = builder.select("phase_kept", emits, later, phase)
    following = builder.sum("phase_wrapped", [(later, 1)], -ticks)
    if least < ticks:
        repeats, is_last = following, above(builder, "is_last", later, ticks - 1)
        following = builder.select("phase_then", repeats, later, following)
    builder.close(phase, whole_number(builder, "phase_next", following, max(ticks, most) - 1))
    rate = Rate(
        emits=emits,
        repeats=repeats,
        ratio=None if timing.code_bits else Fraction(ticks, least),
        step_port=STEP_PORT if timing.code_bits else None,
        most_steps=-(-ticks // least),
        most_inputs=-(-most // ticks),
    )
    return phase, is_last, rate


def _position(builder: GraphBuilder, phase: int, timing: Timing) -> int:
    fine = builder.sum("position_fine", [(phase, timing.reciprocal)], timing.origin)
    exact_bits = max(frac_bits_of(each) for each in (timing.reciprocal, timing.origin) if each)
    bits = max(min(timing.position_bits, exact_bits), 1)
    short = builder.quantize("position_short", fine, bits)
    # It wraps only at steps that give no output.
    return builder.limit("position", short, Format(bits=bits, frac_bits=bits), Overflow.WRAP)
