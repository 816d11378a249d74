"""What the `[headset]` tables of all kinds share."""

import re
from dataclasses import dataclass

from neurelay_edge.channels import channel_key
from neurelay_edge.errors import NeurelayError

_BLUETOOTH_ADDRESS = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}", re.IGNORECASE)
_MACOS_IDENTIFIER = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.IGNORECASE)


@dataclass(frozen=True)
class HeadsetSettings:
    kind: str


def check_channels(channels: tuple[str, ...], inputs: int) -> None:
    """Refuse names that cannot be those of the first of a board's `inputs`."""
    keys = [channel_key(name) for name in channels]
    if not 1 <= len(keys) <= inputs:
        wanted = "one name" if inputs == 1 else f"1 to {inputs} names"
        raise NeurelayError(f"'channels' has {len(keys)} names. Give {wanted}, in the order of the board's inputs.")
    for name, key in zip(channels, keys, strict=True):
        if not key or keys.count(key) > 1:
            raise NeurelayError(f"In 'channels', {name!r} is empty or repeated. Give each input a name of its own.")


def check_port(port: str) -> None:
    if not port.strip() or "\0" in port:
        raise NeurelayError(f"'port' cannot be {port!r}. Give a serial port, as 'neurelay-box scan' lists them.")


def check_address(address: str | None) -> None:
    if address is not None and not (_BLUETOOTH_ADDRESS.fullmatch(address) or _MACOS_IDENTIFIER.fullmatch(address)):
        raise NeurelayError(
            f"{address!r:.60} is not a Bluetooth address such as '00:55:DA:B0:12:34'. 'neurelay-box scan' lists them."
        )
