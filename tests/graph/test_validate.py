"""Each rule of the graph, broken in turn."""

from fractions import Fraction
from typing import get_args

import pytest

import hwgen
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format
from hwgen.fixed.packing import Packing
from hwgen.graph import nodes as op
from hwgen.graph.builder import GraphBuilder, reconnect
from hwgen.graph.graph import Graph, GraphError
from hwgen.graph.rate import Rate
from hwgen.graph.validate import LOWERED, SHARED, SIZED, STRUCTURE, Stage

WORD, WHOLE = Format(bits=16, frac_bits=15), Format(bits=4, frac_bits=0)
HALF = Fraction(1, 2)
STAGES = (STRUCTURE, SIZED, SHARED, LOWERED)
WITH_WORDS = STAGES[1:]


def terms(*sources):
    return tuple(op.Term(source, Fraction(1)) for source in sources)


def limit(name, source):
    return op.Limit(name, source, WORD, Overflow.SATURATE)


def around(*nodes, **rate):
    """A wire from the input, which is node 0, to the output, with `nodes` between the two."""
    return Graph((op.Input("x", WORD), *nodes, limit("y", 0)), len(nodes) + 1, Rate(**rate))


def ending_in(*nodes):
    return Graph((op.Input("x", WORD), *nodes), len(nodes))


LINE = op.Line("line", 0, where=0, bank=0, base=0, size=4)
PRODUCTS = op.Accumulate("a", (op.Slot((op.Operand(0),), HALF),), 0, 0)
WITH_EXTRA = Packing(WORD, False, (("x", WORD),))
BROKEN = [
    (WITH_WORDS, around(op.Guard("a", 0)), "the Guard node a"),
    (WITH_WORDS, around(op.Wrap("a", 0)), "the Wrap node a"),
    (STAGES[:2], around(PRODUCTS), "the Accumulate node a"),
    (STAGES[:2], around(op.Ring("a", 0, where=0, depth=4)), "the Ring node a"),
    (STAGES[:3], around(op.Residue("a", terms(0, 0))), "the Residue node a"),
    (STAGES[2:], around(op.LineDelay("a", 0, length=4)), "the LineDelay node a"),
    ([LOWERED], around(op.Boundary("a", 0)), "the Boundary node a"),
    (STAGES, around(op.Input("a", WORD)), "one input, and this has 2"),
    (STAGES, around(op.Tuning("a", WORD), op.SideBand("a", WORD)), "two ports are named a"),
    (STAGES, around(op.Tuning("t", WORD), op.Field("a", 1, 0, WHOLE)), "not the input"),
    (STAGES, around(op.Coefficient("a", WORD, 1, 0)), "not numbered from 0"),
    (STAGES, around(op.Coefficient("a", WORD, 0, 0), op.Coefficient("b", WHOLE, 1, 0)), "format"),
    ([STRUCTURE], around(op.Join("a", (0, 0), 2)), "a gathers the results"),
    (WITH_WORDS, around(op.Pack("a", (0, 0), WITH_EXTRA)), "a gathers the results"),
    (STAGES, around(op.Delay("a", 0), emits=1), "may not depend on the samples"),
    ([STRUCTURE], around(op.Sum("a", (op.Term(0, Fraction(1, 3)),))), "the constant 1/3"),
    ([STRUCTURE], around(op.Sum("a", (), Fraction(1, 10))), "the constant 1/10"),
    ([STRUCTURE], around(op.Table("a", 0, (Fraction(2, 3),))), "the constant 2/3"),
    (STAGES[:2], around(op.Delay("a", 0), op.Delay("b", 0, 1)), "b is enabled by a delay"),
    ([STRUCTURE], ending_in(op.Join("y", (0, 0), 1)), "the extra output x has no limit"),
    (WITH_WORDS, ending_in(limit("y", 0), op.Pack("p", (1, 0), WITH_EXTRA)), "x has no limit"),
    (WITH_WORDS, ending_in(op.Delay("a", 0)), "the result a is not limited"),
    (WITH_WORDS, around(op.Limit("a", 0, WHOLE, Overflow.WRAP)), "would drop fractional bits"),
    (WITH_WORDS, around(op.Table("a", 0, (HALF,))), "not a whole number"),
    (
        WITH_WORDS,
        around(op.Delay("a", 2), op.Sum("b", (*terms(0), op.Term(1, HALF)))),
        "the loop through a needs a rounding",
    ),
    (STAGES[2:], around(LINE, op.Sum("a", terms(1))), "a reads a delay line in RAM"),
    ([LOWERED], around(op.Sum("a", terms(0, 0, 0))), "more than one adder"),
    ([LOWERED], around(op.Sum("a", terms(0, 0), HALF)), "more than one adder"),
    ([LOWERED], around(op.Round("a", 0, 3, bias=HALF)), "has a bias"),
    ([LOWERED], around(op.Compress("a", terms(0, 0), is_carry=False)), "three operands"),
]


@pytest.mark.parametrize(("stages", "graph", "fault"), BROKEN, ids=[row[2] for row in BROKEN])
def test_a_broken_rule_is_named(stages, graph, fault):
    for stage in stages:
        assert stage.validate(sound := around()) is sound
        with pytest.raises(GraphError, match=fault):
            stage.validate(graph)


def test_only_a_delay_reads_a_later_node():
    with pytest.raises(GraphError, match="a uses a value that is not computed before it"):
        around(op.Sum("a", terms(1)))


def test_a_delay_that_is_never_closed_is_named():
    builder = GraphBuilder()
    total = builder.sum("total", [(builder.input(WORD), 1), (builder.delay("held"), HALF)])
    with pytest.raises(GraphError, match="the delay held was never closed"):
        builder.finish(total)


def test_every_class_of_node_belongs_to_a_stage():
    classes = {each for each in vars(op).values() if hasattr(each, "__dataclass_fields__")}
    own = {each for each in classes if each.__module__ == op.__name__}
    assert own - set(get_args(op.AnyNode)) == {op.Captured, op.Unary, op.Stored}


def test_reconnecting_keeps_all_of_a_node_but_its_sources():
    moved = {0: 5, 1: 6, 2: 7}
    line = op.LineDelay("a", 0, 1, length=9)
    assert reconnect(line, moved) == op.LineDelay("a", 5, 6, length=9)
    assert reconnect(op.Ring("a", 0, 1, where=2, depth=4), moved).sources == (5, 6, 7)
    assert reconnect(op.Compress("a", terms(0, 1, 2), is_carry=True), moved).sources == (5, 6, 7)


def test_a_build_validates_every_stage(monkeypatch):
    seen, validate = set(), Stage.validate
    monkeypatch.setattr(Stage, "validate", lambda s, graph: seen.add(s.name) or validate(s, graph))
    hwgen.load({"kind": "fir", "design": {"taps": [1, 3, 1]}, "hardware": {"channels": 2}})
    assert seen == {"structure", "sized", "shared", "lowered"}
