"""An algebraic proof that lowering kept every sum: the adders, multiplied out, give its terms."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from hwgen.fixed.format import frac_bits_of
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Round, Sum, Term

_CONSTANT = -1
_Expansion = dict[int, Fraction]


def prove_sums(graph: Graph, lowered: Graph, words: Mapping[int, Term]) -> None:
    """`words` says which word of `lowered`, times what, stands for each node of `graph`."""
    expansions: list[_Expansion] = []

    def expand(terms: Iterable[Term], offset: Fraction = Fraction(0)) -> _Expansion:
        total = {_CONSTANT: offset}
        for source, coefficient in terms:
            for atom, weight in expansions[source].items():
                total[atom] = total.get(atom, 0) + coefficient * weight
        return {atom: weight for atom, weight in total.items() if weight}

    def drops_only_zeros(index: int, source: int) -> bool:
        return all(
            frac_bits_of(weight) + (0 if atom == _CONSTANT else lowered.frac_bits[atom])
            <= lowered.frac_bits[index]
            for atom, weight in expansions[source].items()
        )

    for index, node in enumerate(lowered.nodes):
        if isinstance(node, Sum):
            expansions.append(expand(node.terms, node.offset))
        elif isinstance(node, Round) and drops_only_zeros(index, node.source):
            expansions.append(expansions[node.source])
        else:
            expansions.append({index: Fraction(1)})

    for index, node in enumerate(graph.nodes):
        word, factor = words[index]
        if isinstance(node, Sum):
            terms = (Term(words[s].source, words[s].coefficient * c) for s, c in node.terms)
            wanted = expand(terms, node.offset)
        elif isinstance(node, Delay):
            (word,), wanted = lowered.nodes[word].sources, expand([words[node.source]])
        else:
            continue
        if expand([Term(word, factor)]) != wanted:
            raise ArithmeticError(f"the adders of {node.name} do not make its sum")
