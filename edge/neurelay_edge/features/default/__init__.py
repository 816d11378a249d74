"""The default features: band powers, their shape and steadiness, coupling between signals, and a gesture's course."""

from neurelay_edge.features.default.extractor import Extractor
from neurelay_edge.features.default.layout import Plan

__all__ = ["Extractor", "Plan"]
