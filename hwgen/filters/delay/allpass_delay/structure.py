"""All-pass delays: a cascade of fixed sections, or one section whose multipliers are computed."""

from collections.abc import Callable, Sequence
from functools import partial

from hwgen.filters.common.fir_structures import delay_line
from hwgen.filters.delay.allpass_delay.design import (
    MOST_DELAY_BITS,
    POWER_GUARD_BITS,
    TunableAllpass,
)
from hwgen.filters.delay.allpass_delay.section_forms import Form, Section, Weights
from hwgen.fixed.arithmetic import Rounding
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

Terms = list[tuple[int, float]]
Product = Callable[[int, str, int], Terms]
"""Takes a multiplier's index, a name and the node to multiply."""


def allpass_cascade(sections: Sequence[Section], input_format: Format) -> Graph:
    """The past outputs of one section are the past inputs of the next."""
    builder = GraphBuilder()
    x = delay_line(builder, builder.input(input_format), 3)
    for number, section in enumerate(sections):
        name = f"s{number}_"
        past = delay_line(builder, builder.delay(f"{name}y"), 2, f"{name}y")
        product = partial(_constant_product, builder, section)
        y = builder.round(f"{name}out", _section(builder, name, section.form, x, past, product))
        builder.close(past[0], y)
        x = [y, *past]
    return builder.finish(x[0])


def _constant_product(
    builder: GraphBuilder, section: Section, index: int, name: str, operand: int
) -> Terms:
    value, form = float(section.multipliers[index]), section.form
    is_reused = any(any(weights[form.order + index :]) for weights in form.operands)
    if value and is_reused:
        return [(builder.round(f"{name}_short", builder.sum(name, [(operand, value)])), 1)]
    return [(operand, value)]


def tunable_allpass(allpass: TunableAllpass, input_format: Format, tuning: Format) -> Graph:
    """The delays hold only inputs and outputs, whose meaning does not change with the tuning."""
    builder, order = GraphBuilder(), allpass.form.order
    x = delay_line(builder, builder.input(input_format), order + 1)
    multipliers = _multipliers(builder, allpass, builder.tuning("delay", tuning))

    def product(index: int, name: str, operand: int) -> Terms:
        if not allpass.polynomials[index].any():
            return []
        whole = builder.multiply(name, operand, multipliers[index])
        return [(builder.round(f"{name}_short", whole), 1)]

    past = delay_line(builder, builder.delay("past"), order, "past")
    total = _section(builder, "", allpass.form, x, past, product)
    y = builder.guard("state", builder.round("out", total))
    builder.close(past[0], y)
    return builder.finish(y)


def _multipliers(builder: GraphBuilder, allpass: TunableAllpass, port: int) -> list[int]:
    """All the polynomials share one set of powers, and then need only constant products."""
    assert allpass.frac_bits is not None
    powers = [builder.quantize("delay1", port, MOST_DELAY_BITS)]
    for power in range(2, allpass.polynomials.shape[1] + 1):
        whole = builder.multiply(f"power{power}", powers[-1], powers[0])
        powers.append(
            builder.quantize(f"delay{power}", whole, allpass.frac_bits + POWER_GUARD_BITS)
        )
    return [
        builder.quantize(
            f"m{index}",
            builder.sum(f"polynomial{index}", zip(powers, row, strict=True)),
            allpass.frac_bits,
            Rounding.HALF_UP,
        )
        for index, row in enumerate(allpass.polynomials.tolist())
    ]


def _section(
    builder: GraphBuilder, prefix: str, form: Form, x: list[int], past: list[int], product: Product
) -> int:
    """The unrounded output. `x` starts at the present input, and `past` at the last output."""
    order = form.order
    words: list[Terms] = [
        [(builder.sum(f"{prefix}u{k}", [(x[order - k], 1), (past[k - 1], -1)]), 1)]
        for k in range(1, order + 1)
    ]

    def weighted(weights: Weights) -> Terms:
        pairs = zip(weights, words, strict=False)
        return [(node, weight * value) for weight, terms in pairs for node, value in terms]

    for index, weights in enumerate(form.operands):
        operand = builder.sum(f"{prefix}operand{index}", weighted(weights))
        words.append(product(index, f"{prefix}product{index}", operand))
    return builder.sum(f"{prefix}total", [(x[order], 1), *weighted(form.total)])
