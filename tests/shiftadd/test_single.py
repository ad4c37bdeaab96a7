import numpy as np
import pytest

import hwgen
from hwgen.shiftadd.single import cost_table

# Adders in all for the odd constants below 2**bits, as published (Gustafsson and others, 2006).
TOTALS = [1, 3, 9, 23, 55, 128, 291, 640, 1379, 2964, 6387, 13664, 28860, 60218, 125164]


def test_every_width_to_16_bits_has_the_published_total():
    graphs = (hwgen.adder_graph([constant]) for constant in range(1, 1 << 16, 2))
    counts, proved = zip(*((len(graph.adders), graph.optimal) for graph in graphs), strict=True)
    assert [sum(counts[: 1 << bits - 1]) for bits in range(2, 17)] == TOTALS
    assert list(counts) == cost_table(16)[1::2].tolist()
    assert all(proved)


def test_the_smallest_constant_of_each_cost_is_the_published_one():
    assert [np.argmax(cost_table(16) == cost) for cost in range(1, 6)] == [3, 11, 43, 683, 14709]


def test_the_widest_table_has_the_published_total_and_agrees_with_the_others():
    table = cost_table(19)
    assert table[1 : 1 << 18 : 2].sum() == 544147
    assert table.max() == 5
    for bits in (0, 1, 5, 12, 16):
        assert np.array_equal(cost_table(bits), table[: 1 << bits])


def test_shifts_and_zero_are_free():
    table = cost_table(12)
    assert table.dtype == np.int8
    assert np.array_equal(table[::2], table[: 1 << 11])
    assert table[0] == 0


def test_a_table_that_would_not_be_exact_is_refused():
    with pytest.raises(ValueError, match="19 bits"):
        cost_table(20)
