"""What all virtual headsets share: a source of signal, a clock to play it by, and a converter."""

import math
import time
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from neurelay_boards.virtual.playback import Floats, Playback

Ints = NDArray[np.int64]

_LARGEST_BATCH = 480


class Source(Protocol):
    def samples(self, count: int) -> Floats:
        """The next samples in µV, with the shape (count, channels). Fewer mean that it has ended."""


class Tape:
    """A playback as a source."""

    def __init__(self, playback: Playback, repeat: bool = False) -> None:
        self._microvolts, self._repeat, self._position = playback.microvolts, repeat, 0

    def samples(self, count: int) -> Floats:
        start, self._position = self._position, self._position + count
        if self._repeat:
            return self._microvolts.take(range(start, self._position), axis=0, mode="wrap")
        return self._microvolts[start : self._position]


class Metronome:
    """Says how many samples are due, at `speed` times real time. At an infinite speed, a batch always is."""

    def __init__(self, rate: float, speed: float, packet: int = 1) -> None:
        self._per_second, self._packet = rate * speed, packet
        self.restart()

    def restart(self) -> None:
        self._played_until = time.monotonic()

    def take(self) -> int:
        """The samples that are now due, in whole packets. Time beyond a second's backlog is forgotten."""
        if math.isinf(self._per_second):
            return _LARGEST_BATCH
        now = time.monotonic()
        self._played_until = max(self._played_until, now - 1)
        count = int(min((now - self._played_until) * self._per_second, _LARGEST_BATCH)) // self._packet * self._packet
        self._played_until += count / self._per_second
        return count

    def seconds_to_next(self) -> float:
        return max(self._played_until + self._packet / self._per_second - time.monotonic(), 0)


def convert(microvolts: Floats, inputs: int, microvolts_per_count: float, bits: int) -> Ints:
    """Signed counts for each of a converter's inputs. Those that the signal lacks read zero."""
    counts = np.zeros((len(microvolts), inputs), np.int64)
    top = 1 << bits - 1
    counts[:, : microvolts.shape[1]] = np.rint(microvolts[:, :inputs] / microvolts_per_count).clip(-top, top - 1)
    return counts
