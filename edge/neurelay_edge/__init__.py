"""The box: headsets, integer features, the model, decisions, the tuple space and outputs."""

import os

# onnxruntime would otherwise keep a device identifier on the card and try to report to its maker.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
