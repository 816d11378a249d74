"""The OpenBCI Cyton's stream, with or without the Daisy.

A packet is A0, a counter, eight signed 24-bit values, six auxiliary bytes and a stop byte from C0 to CF. There
is no checksum, so a packet is believed at once only if it is the one expected. Any other waits for the next.
"""

from collections.abc import Iterator

from neurelay_edge.headsets.decoders.packing import split_at_gaps, unpack_signed_24
from neurelay_edge.stream import Chunk

MICROVOLTS_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
RAILS = (-(2**23), 2**23 - 1)

_PACKET = 33
_START = 0xA0


class CytonDecoder:
    """Gives the first `channels` inputs. With the Daisy, an odd packet and the even one after it make a sample."""

    def __init__(self, channels: int = 8, daisy: bool = False) -> None:
        self._channels, self._packets_per_sample = channels, 2 if daisy else 1
        self._buffer = b""
        self._number = -1  # The last packet's counter, without its wraps.
        self._stop_bytes = {0xC0}
        self._aligned = True
        self._last_sample: int | None = None
        self._odd_packet = (-2, b"")

    def bytes_for(self, samples: int) -> int:
        """The fewest further bytes that could complete so many samples."""
        half_done = self._odd_packet[0] == self._number
        return (samples * self._packets_per_sample - half_done) * _PACKET - len(self._buffer)

    def feed(self, data: bytes) -> list[Chunk]:
        self._buffer += data
        rows, lost = [], []
        for number, row in self._packets() if self._packets_per_sample == 1 else self._pairs():
            rows.append(row[: 3 * self._channels])
            lost.append(0 if self._last_sample is None else number - self._last_sample - 1)
            self._last_sample = number
        return split_at_gaps(unpack_signed_24(b"".join(rows)).reshape(-1, self._channels), lost)

    def _pairs(self) -> Iterator[tuple[int, bytes]]:
        for number, values in self._packets():
            if number % 2:
                self._odd_packet = (number, values)
            elif self._odd_packet[0] == number - 1:
                yield number // 2, self._odd_packet[1] + values

    def _packets(self) -> Iterator[tuple[int, bytes]]:
        buffer, at = self._buffer, 0
        while at + _PACKET <= len(buffer):
            step = (buffer[at + 1] - self._number - 1) % 256 + 1
            believed = step == 1 and self._as_expected(at)
            if not believed and self._framed(at):
                if at + 2 * _PACKET > len(buffer):
                    break
                believed = self._confirmed(at, step)
            self._aligned = believed
            if believed:
                self._number += step
                self._stop_bytes.add(buffer[at + 32])
                yield self._number, buffer[at + 2 : at + 26]
            at += _PACKET if believed else 1
        self._buffer = buffer[at:]

    def _as_expected(self, at: int) -> bool:
        """Whether this is framed like those before it, and has not the start of the next inside, as a cut one has."""
        packet = self._buffer[at : at + _PACKET]
        familiar = packet[0] == _START and packet[-1] in self._stop_bytes and (self._aligned or self._number >= 0)
        return familiar and bytes((_START, (packet[1] + 1) % 256)) not in packet[2:]

    def _framed(self, at: int) -> bool:
        return self._buffer[at] == _START and self._buffer[at + 32] >> 4 == 0xC

    def _confirmed(self, at: int, step: int) -> bool:
        """Whether the next packet carries on from this one. A repeated packet or a damaged counter fails this."""
        onward = (self._buffer[at + _PACKET + 1] - self._buffer[at + 1]) % 256
        in_order = self._number < 0 or step + onward <= 256
        return self._framed(at + _PACKET) and in_order and (onward == 1 or (onward > 1 and self._aligned))
