"""One turned LS1b section, and the loop that moves its frequency."""

from dataclasses import dataclass

from hwgen.filters.iq.complex_pairs import ComplexBuilder, Factor
from hwgen.filters.iq.rotated import RotatedFilter
from hwgen.filters.iq.sections import first_order
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """Frequencies are fractions of Nyquist, so their words wrap as angles do."""

    start: float
    gain: float
    """The change of frequency for each unit of Im(e conj(u))."""
    frequency_bits: int
    register_bits: int
    error_frac_bits: int
    state_frac_bits: int
    """What the update keeps of e and of u."""


def adaptive_notch(filter: RotatedFilter, loop: Adaptation, input_format: Format) -> Graph:
    builder, bits = GraphBuilder(), loop.frequency_bits

    def angle(name: str, source: int, bits: int) -> int:
        return builder.limit(name, source, Format(bits=bits, frac_bits=bits - 1), Overflow.WRAP)

    x, drift = builder.complex_input(input_format), builder.delay("drift")
    coarse = builder.quantize("drift_coarse", drift, bits - 1)
    frequency = angle("frequency", builder.sum("from_start", [(coarse, 1)], loop.start), bits)
    whole = builder.sum("frequency_code", [(frequency, 1 << bits - 1)])
    code = builder.limit("turn", whole, Format(bits=bits, frac_bits=0, signed=False), Overflow.WRAP)
    pairs = ComplexBuilder(builder, filter.phasor, code, guards=True)
    tone, residual, state = first_order(pairs, "", x, Factor(float(filter.sections_at(0)[0][0])))

    e = pairs.each(
        "e", lambda name, part: builder.steer(name, part, loop.error_frac_bits), residual
    )
    u = pairs.each("u", lambda name, part: builder.steer(name, part, loop.state_frac_bits), state)
    ahead, behind = builder.multiply("ahead", e[1], u[0]), builder.multiply("behind", e[0], u[1])
    lead = builder.sum("lead", [(ahead, 1), (behind, -1)])
    change = builder.sum("change_exact", [(lead, loop.gain)])
    change = builder.quantize("change", change, loop.register_bits - 1)
    moved = builder.sum("drift_moved", [(drift, 1), (change, 1)])
    builder.close(drift, angle("drift_next", moved, loop.register_bits))
    return builder.finish(residual if filter.is_stop else tone, extras=[frequency])
