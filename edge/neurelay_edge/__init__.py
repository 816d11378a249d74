"""The box: headsets, integer features, the model, decisions, the tuple space and outputs."""
