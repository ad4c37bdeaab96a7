"""Interleaved channels, each through its own copy of a filter."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from hwgen.fixed.arithmetic import Codes


def in_turn(columns: Codes, channels: int) -> Codes:
    """Frames by channels as one stream. Channels that have no column get zeros."""
    rounds = np.zeros((len(columns), channels), columns.dtype)
    rounds[:, : columns.shape[1]] = columns
    return rounds.ravel()


class Interleaver:
    """Follows a stream from reset. Blocks need not hold whole rounds.

    The tuning values named in `shared` are read with channel 0's sample, and hold for its round.
    """

    def __init__(self, channels: int, shared: Iterable[str]) -> None:
        self._channels = channels
        self._held: dict[str, Codes] = {name: np.zeros(1, np.int64) for name in shared}
        self._next_in = self._next_out = 0
        self._waiting: list[list[Codes]] = [[] for _ in range(channels)]

    @property
    def left_in_round(self) -> int:
        """The samples that would complete a round that has begun."""
        return -self._next_in % self._channels

    def split(
        self, x: Codes, tuning: Mapping[str, Codes]
    ) -> Iterator[tuple[int, Codes, dict[str, Codes]]]:
        """Each channel that has samples in the block, with those."""
        tuning = {**tuning, **{name: self._of_rounds(name, tuning[name]) for name in self._held}}
        first, self._next_in = self._next_in, (self._next_in + len(x)) % self._channels
        for start in range(min(self._channels, len(x))):
            own = slice(start, None, self._channels)
            tuned = {name: codes[own] for name, codes in tuning.items()}
            yield (first + start) % self._channels, x[own], tuned

    def _of_rounds(self, name: str, codes: Codes) -> Codes:
        left = self.left_in_round
        read = np.concatenate([self._held[name], codes[left :: self._channels]])
        self._held[name] = read[-1:]
        return read[(np.arange(len(codes)) - left) // self._channels + 1]

    def merge(self, outputs: Sequence[tuple[int, Codes]], like: Codes) -> Codes:
        """As many as can go out in turn. The others wait for the channels before them."""
        for channel, codes in outputs:
            self._waiting[channel].append(codes)
        turns = [(self._next_out + k) % self._channels for k in range(self._channels)]
        queues = [np.concatenate([like[:0], *self._waiting[channel]]) for channel in turns]
        count = min(k + len(queue) * self._channels for k, queue in enumerate(queues))
        dtype = np.result_type(*{queue.dtype for queue in queues})
        merged = np.empty((count, *like.shape[1:]), dtype)
        for k, (channel, queue) in enumerate(zip(turns, queues, strict=True)):
            places = merged[k :: self._channels]
            places[:], self._waiting[channel] = queue[: len(places)], [queue[len(places) :]]
        self._next_out = (self._next_out + count) % self._channels
        return merged
