"""The virtual headsets by name."""

from collections.abc import Callable
from functools import partial

from neurelay_boards.virtual.cyton import CytonTwin
from neurelay_boards.virtual.ganglion import GanglionTwin
from neurelay_boards.virtual.muse import AthenaTwin, MuseTwin
from neurelay_boards.virtual.thinkgear import DongleTwin, ThinkGearTwin

SerialKind = CytonTwin | ThinkGearTwin
AnyKind = SerialKind | MuseTwin | AthenaTwin | GanglionTwin

TWINS: dict[str, tuple[str, Callable[[], AnyKind]]] = {
    "cyton": ("cyton", CytonTwin),
    "cyton-daisy": ("cyton", partial(CytonTwin, daisy=True)),
    "thinkgear": ("thinkgear", ThinkGearTwin),
    "thinkgear-dongle": ("thinkgear", DongleTwin),
    "muse": ("muse", MuseTwin),
    "muse-athena": ("muse", AthenaTwin),
    "ganglion": ("ganglion", GanglionTwin),
    "ganglion-2": ("ganglion", partial(GanglionTwin, version=2)),
}
"""Each with the `kind` that a set-up gives it, and what makes one."""
