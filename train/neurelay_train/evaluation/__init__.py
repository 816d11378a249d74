"""How well a recipe works for one wearer, measured on signal that it did not learn from."""

from neurelay_train.evaluation.evaluate import evaluate
from neurelay_train.evaluation.results import Evaluation

__all__ = ["Evaluation", "evaluate"]
