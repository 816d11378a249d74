"""Integer arithmetic that the features share.

Everything is held in int64. `Qn` means that the stored integer is the value times 2**n. Floats appear only
while tables of constants are made, before any sample arrives.
"""

import numpy as np
from numpy.typing import ArrayLike

from neurelay_edge.stream import Ints

MICROVOLTS_PER_TICK = 4.5e6 / 24 / (2**23 - 1)
"""The unit of every sample inside the loop: 0.02235 µV, which is one count of a Cyton at its usual gain."""
MAX_TICKS = 2**24
"""An electrode's samples are limited to this, ±375 mV. The difference of two is within ±2**25."""


def quantise(values: ArrayLike, bits: int) -> Ints:
    """Constants in Q`bits`, rounded to the nearest."""
    return np.rint(np.asarray(values, dtype=np.float64) * 2.0**bits).astype(np.int64)


def zero_sum(kernels: Ints) -> Ints:
    """Move each row's entries by as little as possible so that they add up to 0, and ignore an offset exactly."""
    length = kernels.shape[1]
    spread = kernels.sum(axis=1, keepdims=True) * np.arange(length + 1) // length
    return np.asarray(kernels - np.diff(spread, axis=1))


def _log_steps() -> Ints:
    mantissas = [round(2 ** (30 + (step + 0.5) / 64)) for step in range(64)]
    return np.array([(mantissa << octave) >> 30 for octave in range(63) for mantissa in mantissas], dtype=np.int64)


_LOG_STEPS = _log_steps()
_OCTAVES = 1 << np.arange(8, 63, dtype=np.int64)
_FLOORS = _LOG_STEPS.searchsorted(np.arange(256) << np.arange(56)[:, None]).ravel()
_NEXT_STEPS = np.append(_LOG_STEPS, 2**63 - 1)[_FLOORS]


def log2_q6(values: Ints) -> Ints:
    """The base-2 logarithm in Q6, rounded to the nearest: for a power, steps of 0.047 dB. Below 2 it gives 0."""
    shifts = _OCTAVES.searchsorted(values, "right")
    tops = (shifts << 8) + (np.maximum(values, 0) >> shifts)  # Eight bits leave at most one step in doubt.
    return _FLOORS.take(tops) + (values > _NEXT_STEPS.take(tops))


def isqrt(values: Ints) -> Ints:
    """The square root, rounded down, of values from 0 to 2**62."""
    root = (1 << (log2_q6(values) // 128 + 1)).astype(np.int64)
    for _ in range(6):  # Newton's method from at most twice the root doubles its correct bits each time.
        root = np.maximum((root + values // root) >> 1, 1)
    return root - (root * root > values)
