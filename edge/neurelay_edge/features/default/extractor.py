"""Computes the default features. Each hop's work is done once, and kept in rings for the windows that share it.

Number formats, all in int64. Samples are ticks within ±2**25. A kernel's magnitudes add up to less than 2 in Q28, so
products stay under 2**55, and the slow wave and the bins are ticks within ±2**26. A band of a pair's sum has a power
under 2**55 squared ticks, and a window's 60 frames under 2**61.
"""

import numpy as np

from neurelay_edge.features.default.filters import (
    BITS,
    SLOW_BANDS,
    SLOW_FRAME,
    SLOW_PER_HOP,
    fast_bands,
    front_kernels,
    slow_kernels,
)
from neurelay_edge.features.default.layout import BANDS, BURSTS, Plan, layout, pairs, places
from neurelay_edge.features.fixed import log2_q6
from neurelay_edge.stream import Ints

_SIGNS = np.array([1, 1, -1, -1])
_SLOPE_LAG = 4
"""Slopes are taken over a sixteenth of a second, about the rise of a blink."""
_SUSTAINED_HOPS = 5


class Extractor:
    def __init__(self, plan: Plan, rate: int, signals: tuple[str, ...]) -> None:
        count, features = len(signals), layout(plan, rate, signals)
        self.hop = rate // 4
        self.window = plan.hops * self.hop
        self.names = [feature.name for feature in features]
        self._plan, self._hops, self._warm_at = plan, 0, plan.hops
        self._terms = np.array([feature.terms for feature in features])
        at = places(plan, count)
        self._measured, self._logs = np.zeros((2, 1 + sum(table.size for table in at.values())), np.int64)
        self._of, self._log_of = _views(self._measured, at), _views(self._logs, at)
        self._spectrum = _Spectrum(rate, self.hop, count)
        self._powers = _RunningSum(plan.hops - 4, self._of["power"])
        self._frame_logs = _RunningSum(plan.hops - 4, np.zeros((count, BANDS), np.int64))
        self._slopes = _Slopes(count, plan.hops - 2)
        self._bursts = _Bursts(count, plan.hops - 2)

    def reset(self) -> None:
        """Nothing needs clearing, since a whole window's hops overwrite every ring."""
        self._warm_at = self._hops + self._plan.hops

    def push(self, ticks: Ints) -> Ints | None:
        self._hops += 1
        of, log_of = self._of, self._log_of
        frame = self._spectrum.push(ticks)
        self._powers.add(self._hops, frame)
        slopes = self._slopes.push(self._hops, self._spectrum.wave, of["slope"])
        if self._plan.gestures:
            self._bursts.push(self._hops, slopes, frame, of["burst"], of["sustained"])
        if self._plan.rhythms:
            of["frame"][:] = frame[: len(ticks)]
        self._logs[:] = log2_q6(self._measured)
        if self._plan.rhythms:
            self._frame_logs.add(self._hops, log_of["frame"])
            np.floor_divide(self._frame_logs.total, self._plan.hops - 4, out=log_of["mean frame"])
        if self._hops < self._warm_at:
            return None
        np.floor_divide(np.add.reduce(log_of["power"][: len(ticks)], axis=1), BANDS, out=log_of["mean band"])
        features: Ints = self._logs.take(self._terms) @ _SIGNS
        return features


def _views(vector: Ints, at: dict[str, Ints]) -> dict[str, Ints]:
    return {
        name: vector[table.min() : table.max() + 1].reshape(table.shape) for name, table in at.items() if table.size
    }


class _Spectrum:
    """The band powers of the latest frame, with a row for each signal, each pair's sum and each pair's difference."""

    def __init__(self, rate: int, hop: int, count: int) -> None:
        self._front, self._slow = front_kernels(rate, hop), slow_kernels()
        sizes = [2 * len(band) for band in (*SLOW_BANDS, *fast_bands(rate))]
        self._edges = np.cumsum([0, *sizes[:-1]])
        each = np.eye(count, dtype=np.int64)
        self._mix = np.array([*each, *(each[a] + sign * each[b] for sign in (1, -1) for a, b in pairs(count))])
        self._samples = np.zeros((count, 2 * hop), np.int64)
        self._older, self._newer = np.hsplit(self._samples, 2)
        self.wave = np.zeros((count, SLOW_FRAME), np.int64)
        self._bins = np.zeros((count, sum(sizes)), np.int64)
        self._slow_bins, self._fast_bins = np.hsplit(self._bins, [self._slow.shape[1]])

    def push(self, ticks: Ints) -> Ints:
        self._older[:] = self._newer
        self._newer[:] = ticks
        front = np.einsum("st,tk->sk", self._samples, self._front)  # For integers, a third quicker than matmul.
        front >>= BITS
        self.wave[:, :-SLOW_PER_HOP] = self.wave[:, SLOW_PER_HOP:]
        self.wave[:, -SLOW_PER_HOP:] = front[:, :SLOW_PER_HOP]
        self._fast_bins[:] = front[:, SLOW_PER_HOP:]
        np.right_shift(np.einsum("st,tk->sk", self.wave, self._slow), BITS, out=self._slow_bins)
        bins = self._mix @ self._bins
        bins *= bins
        return np.add.reduceat(bins, self._edges, axis=1)


class _RunningSum:
    """Keeps in `total` the sum of the last `length` tables. Integers never drift."""

    def __init__(self, length: int, total: Ints) -> None:
        self._ring, self.total = list(np.zeros((length, *total.shape), np.int64)), total

    def add(self, hop: int, table: Ints) -> None:
        oldest = self._ring[hop % len(self._ring)]
        self.total += table - oldest
        oldest[:] = table


class _Slopes:
    """How far the window's steepest slopes, and the steepest eighth of them, lie from its median, either way."""

    def __init__(self, count: int, hops: int) -> None:
        size = hops * SLOW_PER_HOP
        self._window = np.zeros((count, size), np.int64)
        self._ring = np.hsplit(self._window, hops)
        self._ranks = np.array([0, size // 8, size - 1 - size // 8, size - 1])
        self._median = slice(size // 2, size // 2 + 1)

    def push(self, hop: int, wave: Ints, out: Ints) -> Ints:
        """Returns the slopes of this hop alone."""
        latest = self._ring[hop % len(self._ring)]
        np.subtract(wave[:, -SLOW_PER_HOP:], wave[:, -SLOW_PER_HOP - _SLOPE_LAG : -_SLOPE_LAG], out=latest)
        ordered = self._window.copy()
        ordered.sort()
        np.abs(ordered.take(self._ranks, axis=1) - ordered[:, self._median], out=out)
        return latest


class _Bursts:
    """Ranks the window's hops by each measure of activity. One blink lifts only the peak; a run lifts every rank."""

    def __init__(self, count: int, hops: int) -> None:
        self._window = np.zeros((count, len(BURSTS), hops), np.int64)
        self._ring = [self._window[:, :, hop] for hop in range(hops)]
        self._ranks = np.array([(hops - 1) * seventh // 7 + (seventh < 7) for seventh in (1, 3, 5, 7)])
        self._halves = np.zeros((min(hops - 1, _SUSTAINED_HOPS), count, len(BURSTS)), np.int64)

    def push(self, hop: int, slopes: Ints, frame: Ints, ranked: Ints, sustained: Ints) -> None:
        latest, previous = self._ring[hop % len(self._ring)], self._ring[(hop - 1) % len(self._ring)]
        ordered = slopes.copy()
        ordered.sort()
        latest[:, 0] = ordered[:, -1]
        latest[:, 1] = -ordered[:, 0]
        latest[:, 2] = np.vecdot(slopes, slopes)
        latest[:, 3:] = frame[: len(slopes), -2:]
        window = self._window.copy()
        window.sort()
        ranked[:] = window.take(self._ranks, axis=2)
        np.maximum(latest, previous, out=self._halves[hop % len(self._halves)])
        np.minimum.reduce(self._halves, axis=0, out=sustained)
