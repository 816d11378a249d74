"""Chooses the decision settings: smoothing, what counts as familiar, and the commands' thresholds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neurelay_edge.decision.settings import CommandSettings, Familiar, StateSettings
from neurelay_edge.stream import Ints
from neurelay_train.dataset import Dataset
from neurelay_train.evaluation.switching import Rehearsal
from neurelay_train.recordings.recording import Floats

_DRIFT = 0.4
_LOWEST_THRESHOLD = 0.6
_THRESHOLD_PER_FOLD_OF_E = 0.1


def state_settings(dataset: Dataset) -> StateSettings:
    """Average over the recipe's length, or over one trial where the wearer's states last less than that."""
    brief = dataset.brief
    spare = brief.trial_seconds - dataset.window / brief.rate
    seconds = dataset.recipe.smoothing_seconds if brief.commands else min(dataset.recipe.smoothing_seconds, spare)
    smoothing = 1 if dataset.cue else 1 + max(0, round(seconds * brief.rate / dataset.hop))
    even = 1 / (len(brief.labels) - len(brief.commands))
    return StateSettings(smoothing, enter=round(even + 0.2 * (1 - even), 3), leave=round(even + 0.04 * (1 - even), 3))


def familiar(features: Ints, swings: Sequence[int]) -> Familiar:
    """Each feature may go half as far again as it did in training, and the signal may swing four times as wide."""
    low, high = features.min(axis=0), features.max(axis=0)
    return Familiar(tuple(((low + high) // 2).tolist()), tuple(((high - low) * 3 // 4).tolist()), 0.25, 4 * max(swings))


def command_settings(dataset: Dataset, probabilities: Floats | None, budget: float) -> dict[str, CommandSettings]:
    """For each command, the lowest threshold that keeps its share of the budget on these out-of-fold windows."""
    commands, hop_seconds = dataset.brief.commands, dataset.hop / dataset.brief.rate
    if dataset.cue:
        start = CommandSettings(threshold=0.01, drift=0.5, least=1, release=0)
    else:
        start = CommandSettings(_LOWEST_THRESHOLD, _DRIFT, math.ceil(0.45 / hop_seconds), math.ceil(0.7 / hop_seconds))
    if probabilities is None or not commands:
        return dict.fromkeys(commands, replace(start, threshold=2 * start.threshold))
    rehearsal = Rehearsal(dataset, probabilities)
    return {name: _tuned(rehearsal, name, start, budget / len(commands)) for name in commands}


def _tuned(rehearsal: Rehearsal, name: str, start: CommandSettings, budget: float) -> CommandSettings:
    def false(threshold: float) -> int:
        settings = {name: replace(start, threshold=threshold)}
        return sum(firing.delay is None for _, firing in rehearsal.firings(lambda _: settings))

    allowed, threshold = budget * rehearsal.hours, start.threshold
    while false(threshold) > allowed:
        threshold *= 1.15
    margin = _THRESHOLD_PER_FOLD_OF_E * float(np.log(1 / np.clip(allowed, 1e-3, 1)))
    return replace(start, threshold=round(threshold + margin, 3))
