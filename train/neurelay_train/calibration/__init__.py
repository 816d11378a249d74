"""Guided calibration, apart from any screen: chunks go in, and cues and a labelled recording come out."""

from neurelay_train.calibration.engine import BadTake, Calibration, Event, Fit
from neurelay_train.calibration.protocol import Protocol, load_protocol, shipped_protocols
from neurelay_train.calibration.schedule import Cue

__all__ = ["BadTake", "Calibration", "Cue", "Event", "Fit", "Protocol", "load_protocol", "shipped_protocols"]
