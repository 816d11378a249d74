"""Finer integer functions, for the published methods. The number format is part of each name."""

import numpy as np

from neurelay_edge.features.fixed import quantise
from neurelay_edge.stream import Ints

HALF_TURN_Q16 = 1 << 15

_POWERS_OF_TWO = 1 << np.arange(63, dtype=np.int64)
_LOGS_Q24 = quantise(np.log2(1 + np.arange(257) / 256), 24)
_ARCTANGENTS_Q16 = quantise(np.arctan(np.arange(4097) / 4096) / (2 * np.pi), 16)


def bit_length(values: Ints) -> Ints:
    return _POWERS_OF_TWO.searchsorted(values, "right")


def log2_q16(values: Ints) -> Ints:
    """The base-2 logarithm, to within one step. Below 1 it gives 0."""
    values = np.maximum(values, 1)
    octave = bit_length(values) - 1
    mantissa = (values << (62 - octave) >> 38) - (1 << 24)
    step, rest = mantissa >> 16, mantissa & 0xFFFF
    fraction = _LOGS_Q24[step] + ((_LOGS_Q24[step + 1] - _LOGS_Q24[step]) * rest >> 16)
    logs: Ints = (octave << 16) + ((fraction + 128) >> 8)
    return logs


def turns_q16(real: Ints, imaginary: Ints) -> Ints:
    """The angle of complex numbers below 2**48, from minus half a turn to half a turn, to within 0.02°."""
    across, up = abs(real), abs(imaginary)
    tangent = ((np.minimum(across, up) << 13) // np.maximum(np.maximum(across, up), 1) + 1) >> 1
    angle = np.where(up > across, HALF_TURN_Q16 // 2 - _ARCTANGENTS_Q16[tangent], _ARCTANGENTS_Q16[tangent])
    upper: Ints = np.where(real < 0, HALF_TURN_Q16 - angle, angle)
    return np.where(imaginary < 0, -upper, upper)


def normalise(rows: Ints, bits: int) -> tuple[Ints, Ints]:
    """Shift each row until its largest value fills `bits` bits. Also gives how far right each went."""
    shifts = bit_length(abs(rows).max(axis=-1, keepdims=True)) - bits
    return rows << np.maximum(-shifts, 0) >> np.maximum(shifts, 0), shifts[..., 0]


def fraction_q20(numerators: Ints, denominators: Ints) -> Ints:
    """A quotient, limited to ±1, of values below 2**62. It is 0 where the denominator is."""
    spare = np.maximum(bit_length(denominators) - 42, 0)
    limited = np.clip(numerators, -denominators, denominators)
    quotients: Ints = (limited >> spare << 20) // np.maximum(denominators >> spare, 1)
    return np.maximum(quotients, -(1 << 20))
