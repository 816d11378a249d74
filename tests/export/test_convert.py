import numpy as np
import onnx
import pytest
from sklearn.linear_model import LogisticRegression

from neurelay_edge.errors import NeurelayError
from neurelay_export.convert import check_parity, to_onnx

FEATURES = np.random.default_rng(0).integers(-50, 50, (200, 3))
TARGETS = (FEATURES[:, 0] + np.random.default_rng(1).normal(0, 30, 200) > 0).astype(int)


def test_the_graph_has_pinned_versions_and_one_output():
    model = onnx.load_from_string(to_onnx(LogisticRegression().fit(FEATURES, TARGETS), FEATURES))
    assert model.ir_version == 8
    assert all(opset.version <= {"": 17, "ai.onnx.ml": 3}[opset.domain] for opset in model.opset_import)
    assert [output.name for output in model.graph.output] == ["probabilities"]


def test_a_graph_with_the_same_labels_but_other_probabilities_is_refused():
    estimator = LogisticRegression().fit(FEATURES, TARGETS)
    graph, labels = to_onnx(estimator, FEATURES), estimator.predict(FEATURES)
    estimator.coef_ *= 2
    estimator.intercept_ *= 2
    assert (estimator.predict(FEATURES) == labels).all()
    with pytest.raises(NeurelayError, match="probabilities differ"):
        check_parity(estimator, graph, FEATURES)
