"""An algebraic proof that lowering kept every sum: the adders, multiplied out, give its terms."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from hwgen.analysis.bounds.guarantees import Basis
from hwgen.backend.lower.words import Parts, all_times
from hwgen.fixed.format import frac_bits_of
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Compress, Delay, LoweredNode, Round, SharedNode, Sum, Term

_CONSTANT = -1
_Expansion = dict[int, Fraction]


def prove_sums(
    graph: Graph[SharedNode], lowered: Graph[LoweredNode], words: Mapping[int, Parts]
) -> Basis:
    """`words` says which words of `lowered`, times what, add up to each node of `graph`."""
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
        elif isinstance(node, Compress) and node.is_carry:
            # Its other half comes just before it.
            other = lowered.nodes[index - 1]
            assert other == Compress(other.name, node.terms, is_carry=False)
            sums = Term(index - 1, Fraction(1 if node.subtracts else -1))
            expansions.append(expand(all_times([*node.terms, sums], Fraction(1, 2))))
        elif isinstance(node, Round) and drops_only_zeros(index, node.source):
            expansions.append(expansions[node.source])
        else:
            expansions.append({index: Fraction(1)})

    for index, whole in enumerate(graph.nodes):
        made = words[index]
        if isinstance(whole, Sum):
            terms = (part for source, c in whole.terms for part in all_times(words[source], c))
            wanted = expand(terms, whole.offset)
        elif isinstance(whole, Delay):
            made = [Term(lowered.nodes[word].sources[0], factor) for word, factor in made]
            wanted = expand(words[whole.source])
        else:
            continue
        if expand(made) != wanted:
            raise ArithmeticError(f"the adders of {whole.name} do not make its sum")
    return Basis.PROVED
