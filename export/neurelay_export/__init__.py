"""From a fitted estimator to a model on a box: ONNX, parity, packing, signing, flashing."""
