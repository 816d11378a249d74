"""The selectors and classifiers of the published methods, as scikit-learn estimators.

Each classifier's ONNX converter is beside it. All take the classes as equally likely, since how long each was
recorded for says nothing about how often it will come.
"""
