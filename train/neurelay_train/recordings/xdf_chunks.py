"""How much of an XDF file is sound. pyxdf sets memory aside for whatever a damaged chunk claims to hold."""

from typing import BinaryIO
from xml.etree import ElementTree

from neurelay_train.recordings import limits

_STREAM_HEADER, _SAMPLES = 2, 3


def sound_length(file: BinaryIO, size: int) -> int:
    """The number of bytes before the first chunk that is cut short or claims more than it can hold."""
    end = file.seek(len(b"XDF:"))
    channels: dict[bytes, int] = {}
    while (length := _read_count(file)) >= 2 and (next_end := file.tell() + length) <= size:
        tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
        if tag == _STREAM_HEADER:
            channels[stream] = _channel_count(file.read(max(0, length - 6)))
            if channels[stream] < 0:
                break
            limits.check_shape(0, channels[stream])
        if tag == _SAMPLES and not (stream in channels and 0 <= _read_count(file) * (1 + channels[stream]) <= length):
            break
        end = file.seek(next_end)
    return end


def _channel_count(header: bytes) -> int:
    """The number that pyxdf will find in a stream's header, or -1."""
    try:
        return int(ElementTree.fromstring(header.decode(errors="replace")).findtext("channel_count", ""))
    except (ElementTree.ParseError, ValueError):
        return -1


def _read_count(file: BinaryIO) -> int:
    """A number that is preceded by its own size, or -1."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else -1
