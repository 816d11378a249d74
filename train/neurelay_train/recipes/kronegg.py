"""Kronegg and others (2007): short-time spectra of a cued trial, and three classifiers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler

from neurelay_edge.errors import NeurelayError
from neurelay_edge.features.kronegg import MAX_HALVES, WHOLE_Q8, timing
from neurelay_edge.model.manifest import Cue
from neurelay_train.learners.linear import Discriminant
from neurelay_train.learners.svm import LinearSvm
from neurelay_train.learners.trees import pruned_tree
from neurelay_train.recipes.base import Brief, Estimator, Examples, Recipe
from neurelay_train.recipes.parts import chain, check_window
from neurelay_train.recipes.sites import degrees_between

NO_BASELINE = "-no-baseline"
_LEAST_TRIALS = 4
_NEIGHBOURS, _NEIGHBOURHOOD_DEGREES = 4, 50
_LONGEST_PAUSE = 5.0


class Kronegg(Recipe):
    learners = tuple(name + suffix for suffix in ("", NO_BASELINE) for name in ("svm", "lda", "cart"))

    def plan(self, brief: Brief) -> dict[str, Any]:
        if brief.label_seconds < (_LEAST_TRIALS - 0.5) * brief.trial_seconds:
            raise NeurelayError(
                f"The recipe kronegg decides once for each cue, so it needs {_LEAST_TRIALS} or more separate trials of "
                "each label, of about 4 s, with signal before each. Record such trials, or choose another --recipe."
            )
        neighbours = [_neighbours(signal, brief.signals) for signal in brief.signals]
        baseline = not brief.learner.endswith(NO_BASELINE)
        return {"kind": "kronegg", "neighbours": neighbours, "halves": _halves(brief), "baseline": baseline}

    def cue(self, brief: Brief) -> Cue:
        """The pause lets the task end before the next baseline begins."""
        before, after = (samples / brief.rate for samples in timing(brief.rate, _halves(brief)))
        return Cue(before, after, pause=round(float(np.clip(brief.trial_seconds - after, 0.5, _LONGEST_PAUSE)), 2))

    def fit(self, brief: Brief, examples: Examples) -> Estimator:
        match brief.learner.removesuffix(NO_BASELINE):
            case "cart":
                return pruned_tree(examples.features, examples.targets, examples.trials, brief.seed)
            case "lda":
                return chain(examples, Discriminant())
        return chain(examples, StandardScaler(), LinearSvm())


def _halves(brief: Brief) -> int:
    """The paper uses 2.5 s, from half a second after the cue. The decision has to come before the next cue."""
    seconds = brief.window or float(np.clip(brief.trial_seconds - 0.8, 0.5, 2.5))
    check_window("kronegg", seconds, 0.5, MAX_HALVES / 2)
    return int(2 * seconds)


def _neighbours(signal: str, signals: Sequence[str]) -> list[dict[str, int]]:
    """Hjorth's Laplacian: the nearest electrodes, weighted by inverse distance. With fewer than two, none."""
    apart = sorted((degrees_between(signal, other), row) for row, other in enumerate(signals))
    near = [(degrees, row) for degrees, row in apart if 0 < degrees <= _NEIGHBOURHOOD_DEGREES][:_NEIGHBOURS]
    if len(near) < 2:
        return []
    shares = np.cumsum([0, *(1 / degrees for degrees, _ in near)])
    weights = np.diff(np.rint(WHOLE_Q8 * shares / shares[-1])).astype(int).tolist()
    return [{"row": row, "weight_q8": weight} for (_, row), weight in zip(near, weights, strict=True)]


RECIPE = Kronegg()
