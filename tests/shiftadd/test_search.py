import itertools
import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwgen
from hwgen.fixed.digits import odd_part
from hwgen.shiftadd import search
from hwgen.shiftadd.network import Adder, AdderGraph, Operand, csd_graph
from hwgen.shiftadd.operation import sums
from hwgen.shiftadd.pipelined import pipelined_bits_of


def checked(constants, **options):
    """The network, once exact arithmetic shows that it is right and has nothing to spare."""
    graph = hwgen.adder_graph(constants, **options)
    values, used = [Fraction(1)], set()
    for _, *operands in graph.adders:
        values.append(sum(sign * values[n] * Fraction(2) ** shift for n, shift, sign in operands))
        used |= {values[operand.node] for operand in operands}
    targets = {odd_part(int(constant)) for constant in constants} - {0, 1}
    assert values[1:] == graph.fundamentals
    assert len(set(values)) == len(values)
    assert targets <= set(values[1:]) <= targets | used
    assert len(targets) <= graph.lower_bound <= len(graph.adders)
    return graph


def randoms(count, bits, seed=0):
    chance = random.Random(seed)
    return [chance.getrandbits(bits) for _ in range(count)]


@cache
def by_definition(u, v, cap):
    shifts = range(cap.bit_length() + 1)
    totals = {(u << i) + sign * (v << j) for i in shifts for j in shifts for sign in (1, -1)}
    return {value for value in map(odd_part, totals) if 0 < value < cap}


@cache
def all_networks(adders, cap):
    if not adders:
        return {frozenset([1])}
    return {
        values | {new}
        for values in all_networks(adders - 1, cap)
        for u, v in itertools.combinations_with_replacement(values, 2)
        for new in by_definition(u, v, cap)
    }


def test_sums_lists_what_the_definition_gives():
    for u, v in itertools.product(range(1, 64, 2), repeat=2):
        assert set(sums(u, v, 64)) == by_definition(u, v, 64)


@pytest.mark.parametrize("seed", range(40))
def test_count_and_bound_equal_an_exhaustive_search(seed):
    chance = random.Random(seed)
    targets = {chance.randrange(129, 256, 2), chance.randrange(3, 256, 2)}
    least = next((n for n in range(5) if any(targets <= s for s in all_networks(n, 512))), 5)
    graph = checked(targets)
    assert len(graph.adders) == graph.lower_bound == least
    assert graph.optimal
    assert checked(targets, effort="fast").lower_bound <= least


@pytest.mark.parametrize(
    ("constants", "optimum"),
    [([1132, 815, 556], 6), ([-32, 223, -897, 4034, 6656], 5), ([3, 21, 159], 4)],
)
def test_known_optima(constants, optimum):
    assert len(checked(constants).adders) == optimum


constant_sets = st.integers(1, 70).flatmap(
    lambda bits: st.lists(st.integers(-(1 << bits), 1 << bits), max_size=8)
)


@given(constant_sets, st.none() | st.integers(0, 2))
def test_any_set_keeps_its_depth_limit_and_is_no_worse_than_csd(constants, slack):
    plain = csd_graph(constants)
    limit = None if slack is None else plain.depth + slack
    graph = checked(constants, max_depth=limit, effort="fast")
    assert len(graph.adders) <= len(plain.adders)
    assert limit is None or graph.depth <= limit


@pytest.mark.parametrize(("count", "bits"), [(1, 18), (1, 40), (3, 14), (4, 24), (12, 12), (3, 62)])
def test_more_effort_is_no_worse_at_the_least_depth(count, bits):
    constants = randoms(count, bits)
    limit = csd_graph(constants).depth
    graph = checked(constants, max_depth=limit)
    assert graph.depth == limit
    assert len(graph.adders) <= len(checked(constants, max_depth=limit, effort="fast").adders)


@pytest.mark.parametrize(
    ("count", "bits", "share"), [(1, 64, 0.7), (1, 200, 0.7), (60, 20, 0.3), (1000, 22, 0.25)]
)
def test_wide_and_large_sets_are_far_below_csd(count, bits, share):
    constants = randoms(count, bits)
    assert len(checked(constants).adders) <= share * len(csd_graph(constants).adders)


def test_of_equal_counts_the_shallower_wins():
    # 3, 11 and 43 form a chain, but 5 and 3 side by side make 43 as well.
    assert checked([43]).depth == 2
    assert checked([3, 5, 7, 9, 11, 13, 15]).depth == 2


@pytest.mark.parametrize("options", [{}, {"pipelined_bits": 12}])
def test_a_search_repeats_itself_in_any_order_and_from_the_cache(monkeypatch, options):
    constants = randoms(4, 15)
    kept = [hwgen.adder_graph(constants, **options) for _ in range(2)]
    monkeypatch.setattr(search, "remembered", lambda topic, inputs, run: run())
    fresh = hwgen.adder_graph(constants[::-1], **options)
    assert kept[0].adders == kept[1].adders == fresh.adders
    assert kept[1].lower_bound == fresh.lower_bound


def test_pipelined_cost_by_hand():
    # One way: stage 1 holds 3x (10 bits) and x (8); stage 2 holds 11x (12), 3x and x.
    assert pipelined_bits_of(checked([1, 3, 11], pipelined_bits=8), 8) <= 48
    assert pipelined_bits_of(checked([45], pipelined_bits=8), 8) == (8 + 2) + (8 + 6)
    assert pipelined_bits_of(checked([1, 3], pipelined_bits=8), 8) == 10 + 8


@given(constant_sets)
def test_any_set_can_be_pipelined_at_the_least_depth(constants):
    limit = csd_graph(constants).depth
    assert checked(constants, pipelined_bits=16, effort="fast", max_depth=limit).depth == limit


def test_the_pipelined_search_saves_bits():
    sets = [randoms(8, 12, seed) for seed in range(4)]
    plain, staged = (
        sum(pipelined_bits_of(checked(constants, **options), 16) for constants in sets)
        for options in ({}, {"pipelined_bits": 16})
    )
    assert staged < 0.9 * plain


def test_any_iterable_of_integers_will_do():
    for nothing in ([], [0], [1, -2, 1 << 80]):
        assert hwgen.adder_graph(nothing).fundamentals == []
        assert hwgen.adder_graph(nothing).optimal
    assert hwgen.adder_graph(iter([-6, 3, 0, 12])).fundamentals == [3]
    assert hwgen.adder_graph(np.array([-128, 127], np.int8)).fundamentals == [127]
    assert hwgen.adder_graph([np.uint64(2**64 - 1)]).fundamentals == [2**64 - 1]


@pytest.mark.parametrize(
    ("constants", "options", "error", "words"),
    [
        ([3.0], {}, TypeError, "integer"),
        (np.array([3.5]), {}, TypeError, "integer"),
        ([683], {"max_depth": 2}, ValueError, "least is 3"),
        ([], {"max_depth": -1}, ValueError, "least is 0"),
        ([3], {"effort": "high"}, ValueError, "fast, normal, max"),
        ([3], {"pipelined_bits": 0}, ValueError, "at least 1"),
        ([3], {"carry_save": True}, ValueError, "plain"),
        ([3], {"carry_save": "plain", "max_depth": 2}, ValueError, "no depth limit"),
    ],
)
def test_bad_requests_are_refused(constants, options, error, words):
    with pytest.raises(error, match=words):
        hwgen.adder_graph(constants, **options)


def test_the_printed_adders_are_true_equations():
    # 7 is (3 + 11) / 2, the form with a right shift.
    three = Adder(3, Operand(0, 1, 1), Operand(0, 0, 1))
    eleven = Adder(11, Operand(0, 0, -1), Operand(1, 2, 1))
    halved = AdderGraph((7,), (three, eleven, Adder(7, Operand(1, -1, 1), Operand(2, -1, 1))))
    for graph in (halved, checked(randoms(20, 14), effort="fast")):
        for line in str(graph).splitlines()[:-1]:
            words = line.replace("(", "( ").replace(")", " )").replace("=", "==").split()
            assert eval(" ".join(word.removesuffix("x") or "1" for word in words))
