"""Fayyad and Irani's discretisation (1993): cut where the gain in information pays for describing the cut."""

import math

import numpy as np
from scipy.special import xlogy

from neurelay_edge.stream import Ints
from neurelay_train.recordings.recording import Floats


def find_cuts(features: Floats, targets: Ints) -> Floats:
    """Each feature's cuts in rising order, (features, most cuts), filled up with infinity."""
    classes = np.eye(targets.max() + 1)[targets]
    found = []
    for column in features.T:
        order = column.argsort(kind="stable")
        found.append(_cuts(column[order], classes[order]))
    cuts = np.full((len(found), max(1, *map(len, found))), np.inf)
    for row, own in zip(cuts, found, strict=True):
        row[: len(own)] = own
    return cuts


def to_bins(features: Floats, cuts: Floats) -> Ints:
    return np.asarray((features[..., None] > cuts).sum(axis=-1))


def information(counts: Floats | Ints) -> Floats:
    """The entropy of counts along the last axis, in bits, times their total."""
    totals = counts.sum(axis=-1)
    return np.asarray((xlogy(totals, totals) - xlogy(counts, counts).sum(axis=-1)) / math.log(2))


def _cuts(values: Floats, classes: Floats) -> list[float]:
    places = np.flatnonzero(values[1:] > values[:-1])
    if not len(places):
        return []
    whole, below = classes.sum(axis=0), classes.cumsum(axis=0)[places]
    best = int((information(below) + information(whole - below)).argmin())
    if not _pays(np.array([whole, below[best], whole - below[best]])):
        return []
    at = places[best] + 1
    cut = float(values[at - 1] + values[at]) / 2
    return [*_cuts(values[:at], classes[:at]), cut, *_cuts(values[at:], classes[at:])]


def _pays(counts: Floats) -> bool:
    """The minimum description length test, on the class counts of the whole, the part below and the part above."""
    bits, sizes, kinds = information(counts), counts.sum(axis=1), np.count_nonzero(counts, axis=1)
    whole, below, above = kinds * bits / sizes
    price = math.log2(sizes[0] - 1) + math.log2(3 ** int(kinds[0]) - 2) - (whole - below - above)
    return bool(bits[0] - bits[1] - bits[2] > price)
