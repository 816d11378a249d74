"""The Muse S Athena, which sends all its sensors on one characteristic.

A packet is its length, a 16-bit counter and a millisecond clock, then blocks. A block is a tag, the sensor's own
8-bit counter, three unknown bytes, and data of a size that the tag implies.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neurelay_edge.headsets.base import Battery, Event
from neurelay_edge.headsets.decoders.muse import CHANNELS, RATE
from neurelay_edge.headsets.decoders.packing import split_at_gaps, unpack_bits

MICROVOLTS_PER_COUNT = 1450 / 16383
RAILS = (-8192, 8191)

_HEADER, _BLOCK_HEADER = 9, 5
_SIZES = {0x11: 28, 0x12: 28, 0x34: 30, 0x35: 40, 0x36: 40, 0x47: 36, 0x53: 24, 0x88: 20, 0x98: 20}
_EEG_INPUTS = {0x11: 4, 0x12: 8}
_BATTERY_TAGS = (0x88, 0x98)
_UNSURE_TAG = 0x88  # Sources disagree on its size.
_LATE = 64
_LONGEST_GAP_SECONDS = 60


class Block(NamedTuple):
    tag: int
    counter: int
    data: bytes


def read_blocks(packet: bytes) -> list[Block]:
    """A packet's blocks, as far as their sizes are known."""
    blocks, at = [], _HEADER
    while at < len(packet) and packet[at] in _SIZES:
        end = at + _BLOCK_HEADER + _SIZES[packet[at]]
        if end > len(packet):
            break
        blocks.append(Block(packet[at], packet[at + 1], packet[at + _BLOCK_HEADER : end]))
        at = end
    tags = [block.tag for block in blocks]
    return blocks[: tags.index(_UNSURE_TAG) + 1] if at != len(packet) and _UNSURE_TAG in tags else blocks


class AthenaDecoder:
    """Gives the four electrodes under any preset. A repeated or late packet is left out."""

    def __init__(self) -> None:
        self._packet: int | None = None
        self._block: int | None = None
        self._milliseconds = 0

    def feed(self, notification: bytes) -> list[Event]:
        events: list[Event] = []
        for packet in _packets(notification):
            counter, blocks = int.from_bytes(packet[1:3], "little"), read_blocks(packet)
            if blocks and (self._packet is None or (self._packet - counter) % 65536 > _LATE):
                self._packet = counter
                events += self._decode(blocks, int.from_bytes(packet[3:_HEADER], "little"))
        return events

    def _decode(self, blocks: list[Block], milliseconds: int) -> Iterator[Event]:
        rows, lost = [], []
        for block in blocks:
            if inputs := _EEG_INPUTS.get(block.tag):
                values = unpack_bits(block.data, 14, "little")
                samples = [values[at : at + len(CHANNELS)] for at in range(0, len(values), inputs)]
                rows += samples
                lost += [self._count_lost(block.counter, len(samples), milliseconds)] + [0] * (len(samples) - 1)
            elif block.tag in _BATTERY_TAGS:
                yield Battery(min(100, round(int.from_bytes(block.data[:2], "little") / 256)))
        yield from split_at_gaps(np.array(rows, np.int64) + RAILS[0], lost)

    def _count_lost(self, counter: int, block_samples: int, milliseconds: int) -> int:
        """The block counter wraps in 2 or 4 seconds, so the packet's clock says how often it has."""
        last, seconds = self._block, (milliseconds - self._milliseconds) / 1000
        self._block, self._milliseconds = counter, milliseconds
        if last is None:
            return 0
        missing = (counter - last - 1) % 256
        wraps = round((seconds * RATE / block_samples - missing) / 256) if seconds < _LONGEST_GAP_SECONDS else 0
        return (missing + 256 * max(wraps, 0)) * block_samples


def _packets(notification: bytes) -> list[bytes]:
    """The packets that fill a notification exactly. One that was cut has none."""
    packets, at = [], 0
    while at < len(notification) and notification[at] > _HEADER:
        packets.append(notification[at : at + notification[at]])
        at += notification[at]
    return packets if at == len(notification) else []
