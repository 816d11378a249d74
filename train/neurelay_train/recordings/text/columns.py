"""What a format knows about its table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from neurelay_edge.headsets.decoders import cyton


@dataclass(frozen=True)
class Device:
    """Its step and rails, in µV, are only believed where the values bear them out."""

    name: str = ""
    rates: tuple[float, ...] = ()
    """The rates that it can have, the usual one first."""
    step: float | None = None
    rails: tuple[float, float] | None = None


@dataclass(frozen=True)
class Columns:
    """Columns are counted from 0."""

    eeg: Mapping[int, str]
    """Each with its channel's name."""
    device: Device = field(default_factory=Device)
    microvolts_per_value: tuple[float, ...] | None = (1.0,)
    """For all channels or for each. None where the format does not say."""
    rate: float | None = None
    """Where the file states it."""
    clock: int | None = None
    counter: int | None = None
    markers: tuple[int, ...] = ()
    """Columns in which 0 or nothing means no marker."""
    labels: tuple[int, ...] = ()
    """Columns that give each row its label."""
    events: int | None = None
    """A column that, where it is filled, makes the row an event in place of a sample."""
    off_skin: tuple[int, Callable[[float], bool]] | None = None
    """A column, and the test of its values for a headset that is not being worn."""
    skipped_rows: int = 0
    trusts_names: bool = True
    """False where the format is known to write more cells than names."""
    if_slow: str = "Export the raw signal at the headset's own rate. If its times are not in seconds, give --rate."
    warnings: tuple[str, ...] = ()


def numbered(first: int, count: int) -> dict[int, str]:
    """Channels of a board whose electrodes can go anywhere."""
    return {first + n: f"ch{n + 1}" for n in range(count)}


def _converter(name: str, rates: tuple[float, ...], step: float, bits: int) -> Device:
    return Device(name, rates, step, (-(2 ** (bits - 1)) * step, (2 ** (bits - 1) - 1) * step))


CYTON = _converter("cyton", (250, 1000), cyton.MICROVOLTS_PER_COUNT, 24)
DAISY = _converter("cyton-daisy", (125, 250, 1000), cyton.MICROVOLTS_PER_COUNT, 24)
GANGLION = _converter("ganglion", (200, 1600), 1.2e6 / (8388607 * 1.5 * 51), 24)
MUSE = _converter("muse", (256, 220, 500), 125 / 256, 12)
THINKGEAR = _converter("thinkgear", (512, 256, 128), 1.8e6 / 4096 / 2000, 12)
