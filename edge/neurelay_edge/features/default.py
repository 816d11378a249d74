"""The default features: band powers of the last second, averaged over a longer window."""

from dataclasses import dataclass

import numpy as np

from neurelay_edge.features.fixed import log2_q6, quantise, zero_sum
from neurelay_edge.schema import option
from neurelay_edge.stream import Ints

BANDS = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45))


@dataclass(frozen=True)
class Plan:
    frames: int = option(5, low=1, high=120)


class Extractor:
    def __init__(self, plan: Plan, rate: int, signals: tuple[str, ...]) -> None:
        self.hop = rate // 4
        length = 4 * self.hop
        self.window = length + (plan.frames - 1) * self.hop
        self.names = [f"{s} {a}-{b} Hz {w}" for w in ("now", "mean") for s in signals for a, b in BANDS]
        turn = 2 * np.pi * np.arange(length) / length
        waves = np.exp(1j * np.outer(np.arange(1, 45), turn)) * (1 - np.cos(turn)) ** 2 / 4
        self._kernels = zero_sum(quantise(np.stack([waves.real, waves.imag], 1).reshape(-1, length), 20))
        self._edges = [2 * (low - 1) for low, _ in BANDS]
        self._samples = np.zeros((len(signals), length), np.int64)
        self._powers = np.zeros((plan.frames, len(signals), len(BANDS)), np.int64)
        self._hops = 0

    def reset(self) -> None:
        self._hops = 0

    def push(self, ticks: Ints) -> Ints | None:
        self._samples = np.hstack([self._samples[:, self.hop :], ticks])
        self._hops += 1
        power = np.add.reduceat((self._samples @ self._kernels.T >> 26) ** 2, self._edges, axis=1)
        self._powers[self._hops % len(self._powers)] = power
        if self._hops * self.hop < self.window:
            return None
        return log2_q6(np.concatenate([power.ravel(), self._powers.sum(0).ravel()]))
