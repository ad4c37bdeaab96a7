"""Hands points to workers, one at a time, so that each result can be stored as it comes."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from hwgen.sweeps.outcome import Outcome

_POLL_SECONDS = 0.5


class Pool(Protocol):
    def workers(self) -> Sequence[Hashable]:
        """Those that exist now."""

    def submit(self, worker: Hashable, job: str) -> Future[Outcome]: ...

    def outcome(self, worker: Hashable, finished: Future[Outcome]) -> Outcome | None:
        """None if the worker died."""


def dispatch(
    pool: Pool, families: Iterable[list[int]], job_of: Callable[[int], str]
) -> Iterator[tuple[int, Outcome]]:
    """The outcome of each point, as it ends.

    The points of a family share a coefficient search, which a worker remembers, so a family stays
    with one worker until another has nothing to do.
    """
    waiting = deque(map(deque, families))
    held: dict[Hashable, deque[int]] = {}
    running: dict[Future[Outcome], tuple[Hashable, int]] = {}
    crashed: set[int] = set()
    while waiting or running or any(held.values()):
        workers, busy = pool.workers(), {worker for worker, _ in running.values()}
        for gone in held.keys() - set(workers):
            if left := held.pop(gone):
                waiting.appendleft(left)
        for worker in workers:
            if worker not in busy and (queue := held.get(worker) or _more_work(waiting, held)):
                held[worker], index = queue, queue.popleft()
                running[pool.submit(worker, job_of(index))] = worker, index
        if not running:
            time.sleep(_POLL_SECONDS)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            worker, index = running.pop(future)
            if outcome := pool.outcome(worker, future):
                yield index, outcome
            elif index not in crashed:
                # The first death may have had nothing to do with the point.
                crashed.add(index)
                waiting.append(deque([index]))
            else:
                reasons = ["its worker died, and again on a second try; it may be out of memory"]
                figures = {"spec_met": False}
                yield index, Outcome(code="", figures=figures, reasons=reasons, lasting=False)


def _more_work(waiting: deque[deque[int]], held: dict[Hashable, deque[int]]) -> deque[int]:
    """The next family, or else the later half of the longest one that is under way."""
    if waiting:
        return waiting.popleft()
    longest = max(held.values(), key=len, default=deque())
    return deque(reversed([longest.pop() for _ in range((len(longest) + 1) // 2)]))
