"""Out-of-fold probabilities. The fits go through joblib, so a `joblib.parallel_config` can spread them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from joblib import Parallel, delayed

from neurelay_edge.stream import Ints
from neurelay_export.convert import estimator_probabilities
from neurelay_train.evaluation.folds import Folds
from neurelay_train.recipes.base import Brief, Examples, Recipe
from neurelay_train.recordings.recording import Floats

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""


@dataclass(frozen=True)
class OutOfFold:
    probabilities: Floats
    """(windows, labels), each row from the model that did not see its fold."""
    inner: list[Floats]
    """For each fold, the same from models that did not see that fold either, and NaN where there is none.

    A fold's command thresholds are chosen on these, so they too owe nothing to the signal that they are tested on.
    """


def cross_validate(folds: Folds, progress: Progress) -> OutOfFold:
    data = folds.dataset
    held_out: list[tuple[int, ...]] = [(fold,) for fold in range(folds.count)]
    if data.brief.commands:
        held_out += [pair for pair in combinations(range(folds.count), 2) if folds.teaches_all(pair)]
    rows = [np.isin(folds.of_window, held) for held in held_out]
    jobs = (
        delayed(_fit_and_predict)(data.recipe, data.brief, data.examples(folds.training(held)), data.features[tested])
        for held, tested in zip(held_out, rows, strict=True)
    )
    outer = np.full((len(data.windows), len(data.brief.labels)), np.nan)
    inner = [outer.copy() for _ in range(folds.count)]
    for done, probabilities in enumerate(Parallel(return_as="generator")(jobs)):
        held, tested = held_out[done], rows[done]
        if len(held) == 1:
            outer[tested] = probabilities
        else:
            for fold in held:
                others = folds.of_window != fold
                inner[fold][tested & others] = probabilities[others[tested]]
        progress(done + 1, len(held_out))
    return OutOfFold(outer, inner)


def _fit_and_predict(recipe: Recipe, brief: Brief, examples: Examples, tested: Ints) -> Floats:
    if not len(tested):
        return np.zeros((0, len(brief.labels)))
    return estimator_probabilities(recipe.fit(brief, examples), tested)
