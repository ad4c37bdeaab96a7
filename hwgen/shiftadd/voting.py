"""A forward search of the Hcub kind (Voronenko and Püschel, 2007).

Targets that take one adder are added at once. When there is none, the targets vote for the
successors that would bring them nearer, and the winner is added.
"""

from collections import Counter
from random import Random

from hwgen.shiftadd.frontier import Frontier
from hwgen.shiftadd.operation import cofactors, sums
from hwgen.shiftadd.plan import Plan
from hwgen.shiftadd.work import Work

_FAR_PAIRS = 1500
_FAR_KEYS = 40


def grown(
    start: Plan, targets: list[int], cap: int, limit: int, work: Work, chance: Random | None
) -> Plan:
    """`start` with the targets added, but for any that stay over three adders away.

    With `chance`, votes are blurred, so that each call takes another way.
    """
    frontier = Frontier(targets, max(cap, max(start, default=0) + 1), limit, work)
    for value, operands in start.items():
        frontier.add(value, operands)
    frontier.add_free_targets()
    while frontier.missing and (votes := _near_votes(frontier) or _far_votes(frontier)):
        frontier.add(_winner(votes, chance))
        frontier.add_free_targets()
    return frontier.plan


def _near_votes(frontier: Frontier) -> Counter[int]:
    votes: Counter[int] = Counter()
    for keys in frontier.keys().values():
        votes.update((keys & frontier.stepping_stones).difference(frontier.depth))
    return votes


def _far_votes(frontier: Frontier) -> Counter[int]:
    """Votes from three adders away, by way of each target's smallest keys."""
    votes: Counter[int] = Counter()
    partners = sorted(frontier.inputs)[:_FAR_KEYS]
    count = max(_FAR_KEYS, _FAR_PAIRS // (len(partners) * len(frontier.missing)))
    for keys in list(frontier.keys().values())[:_FAR_KEYS]:
        before: set[int] = set()
        smallest = sorted(keys)[:count]
        for key in smallest:
            before.update(cofactors(key))
            for partner in partners:
                before.update(sums(key, partner, frontier.cap))
        frontier.work.spend(len(smallest) * (len(partners) + 1))
        stones = (before & frontier.stepping_stones).difference(frontier.depth)
        votes.update(stone for stone in stones if frontier.has_room(stone, 2))
    return votes


def _winner(votes: Counter[int], chance: Random | None) -> int:
    most = max(votes.values())
    if chance is None:
        return min(value for value, count in votes.items() if count == most)
    enough = most - 1 if chance.random() < 0.25 else most
    finalists = sorted(value for value, count in votes.items() if count >= enough)
    return finalists[int(chance.random() ** 2 * len(finalists))]
