import pytest

import hwgen
from hwgen.backend.lower import products
from hwgen.graph.nodes import Term
from hwgen.shiftadd.network import Adder, AdderGraph, Operand


def test_a_network_checks_its_own_algebra():
    seven = Adder(7, Operand(0, 3, 1), Operand(0, 0, -1))
    assert AdderGraph((-14,), (seven,)).fundamentals == [7]
    with pytest.raises(ValueError, match="makes 7"):
        AdderGraph((9,), (seven._replace(value=9),))
    with pytest.raises(ValueError, match="no adder makes 5"):
        AdderGraph((7, 10), (seven,))


@pytest.mark.parametrize("factor", [-1, 2])
def test_a_wrongly_wired_network_stops_the_build(monkeypatch, factor):
    sound = products.sum_of_products

    def faulty(*arguments):
        first, *others = sound(*arguments)
        return [Term(first.source, first.coefficient * factor), *others]

    monkeypatch.setattr(products, "sum_of_products", faulty)
    with pytest.raises(ArithmeticError, match="do not make its sum"):
        hwgen.from_taps([3, 11, 693], structure="direct")
