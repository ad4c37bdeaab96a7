"""Wave digital all-pass sections, made of two-port adaptors.

An adaptor with the coefficient g, |g| < 1, reflects the waves a1 and a2 as
b1 = a2 + g (a2 - a1) and b2 = a1 + g (a2 - a1). It loses no energy whatever g is, so a section
stays all-pass when g is quantized.
"""

from collections.abc import Sequence

from hwgen.fixed.arithmetic import Rounding
from hwgen.graph.builder import GraphBuilder


def adaptor(
    builder: GraphBuilder, name: str, a1: int, a2: int, g: float, *, is_exact: bool = False
) -> tuple[int, int]:
    """b1 and b2, from three adders and a multiplier of at most 1/2. The product is rounded unless
    `is_exact`. The four forms are those of g's sign, and of |g| up to 1/2 or beyond."""
    if not g:
        return a2, a1
    sign = 1 if g > 0 else -1
    gap = builder.sum(f"{name}_gap", [(a2, 1), (a1, -1)])
    product = builder.sum(f"{name}_product", [(gap, min(abs(g), 1 - abs(g)))])
    if not is_exact:
        product = builder.round(f"{name}_step", product)
    if abs(g) <= 0.5:
        b1 = builder.sum(f"{name}_b1", [(a2, 1), (product, sign)])
        b2 = builder.sum(f"{name}_b2", [(a1, 1), (product, sign)])
    elif g > 0:
        b2 = builder.sum(f"{name}_b2", [(a2, 1), (product, -1)])
        b1 = builder.sum(f"{name}_b1", [(b2, 1), (gap, 1)])
    else:
        b1 = builder.sum(f"{name}_b1", [(a1, 1), (product, 1)])
        b2 = builder.sum(f"{name}_b2", [(b1, 1), (gap, -1)])
    return b1, b2


def allpass_section(
    builder: GraphBuilder,
    name: str,
    source: int,
    coefficients: Sequence[float],
    *,
    enable: int | None = None,
    magnitude_truncation: bool = False,
) -> int:
    """The output of a first-order section (g,) or of a second-order one (g1, g2).

    (g,) is (-g + z^-1) / (1 - g z^-1), and (g1, g2) has the denominator
    1 + g2 (g1 - 1) z^-1 - g1 z^-2. The delays move where `enable` holds.

    With `magnitude_truncation` the adaptors are exact and each wave is rounded toward zero as it
    enters its delay. Under zero input the stored energy then never grows, and falls at every
    rounding that changes a value. So the roundings end, and the stable linear section that is left
    takes the states, which are whole numbers of steps, to exactly zero.
    """
    states = [
        builder.delay(f"{name}_state{k + 1}", enable=enable) for k in range(len(coefficients))
    ]
    wave, reflected = source, []
    for number, (state, g) in enumerate(zip(states, coefficients, strict=True), start=1):
        back, wave = adaptor(
            builder, f"{name}_a{number}", wave, state, g, is_exact=magnitude_truncation
        )
        reflected.append(back)
    output, *stored = (*reflected, wave)
    if magnitude_truncation and any(coefficients):
        stored = [
            builder.round(f"{name}_kept{number}", each, Rounding.TOWARD_ZERO)
            for number, each in enumerate(stored, start=1)
        ]
        # No loop passes here, and zero stays zero, so a plain truncation serves.
        output = builder.round(f"{name}_y", output)
    for state, each in zip(states, stored, strict=True):
        builder.close(state, each)
    return output


def allpass_branch(
    builder: GraphBuilder,
    name: str,
    source: int,
    sections: Sequence[Sequence[float]],
    *,
    enable: int | None = None,
    magnitude_truncation: bool = False,
) -> int:
    """Sections in a row; with none, `source` itself."""
    for number, coefficients in enumerate(sections, start=1):
        source = allpass_section(
            builder,
            f"{name}{number}",
            source,
            coefficients,
            enable=enable,
            magnitude_truncation=magnitude_truncation,
        )
    return source
