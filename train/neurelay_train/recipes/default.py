"""The default recipe."""

from typing import Any

from sklearn.ensemble import ExtraTreesClassifier

from neurelay_train.recipes.base import Brief, Estimator, Examples, Recipe


class Default(Recipe):
    def plan(self, brief: Brief) -> dict[str, Any]:
        return {"kind": "default", "frames": max(1, round(4 * (brief.window or 2)) - 3)}

    def fit(self, brief: Brief, examples: Examples) -> Estimator:
        forest = ExtraTreesClassifier(
            50, min_samples_leaf=3, max_leaf_nodes=100, class_weight="balanced", random_state=brief.seed
        )
        return forest.fit(examples.features, examples.targets)


RECIPE = Default()
