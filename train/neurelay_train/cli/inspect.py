"""Show what a recording holds: its rate, EEG channels, labels, and anything that is wrong with it.

Reads EDF, BDF, XDF, muse-lsl, Mind Monitor, OpenBCI GUI, BrainFlow, NeuroSky and plain CSV files.

example:
  neurelay inspect calibration.edf
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from neurelay_train.cli.reading import add_read_arguments, read_options

if TYPE_CHECKING:
    from neurelay_train.recordings import Recording

_LABELS_SHOWN = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, or LABEL=FILE")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from neurelay_train.recordings import load_recordings

    [recording] = load_recordings([arguments.file], read_options(arguments))
    if arguments.json:
        print(json.dumps(_facts(recording)))
    else:
        for heading, text in _rows(recording):
            print(f"{heading:<10}{_printable(text)}")


def _facts(recording: "Recording") -> dict[str, object]:
    return {
        "rate": int(recording.rate) if recording.rate % 1 == 0 else recording.rate,
        "channels": recording.channels,
        "samples": recording.samples,
        "labels": {label: round(seconds, 6) for label, seconds in recording.label_seconds.items()},
        "gaps": len(recording.gaps),
        "device": recording.device,
        "warnings": recording.warnings,
    }


def _rows(recording: "Recording") -> Iterator[tuple[str, str]]:
    yield "File", recording.name
    yield from ((heading, text) for heading, text in (("Device", recording.device), ("Day", recording.day)) if text)
    yield "Rate", f"{recording.rate:g} Hz"
    yield "Channels", f"{len(recording.channels)}: {', '.join(recording.channels)}"
    yield "Length", f"{recording.samples:,} samples, {recording.samples / recording.rate:,.1f} s"
    yield "Gaps", str(len(recording.gaps) or "none")
    counts, seconds = Counter(span.label for span in recording.spans), recording.label_seconds
    if not counts:
        yield "Labels", "none (LABEL=FILE gives a whole file one)"
    for row, (label, count) in enumerate(counts.most_common(_LABELS_SHOWN)):
        amount = f"{seconds[label]:,.1f} s in {count} span" if seconds[label] else f"{count} point marker"
        yield "" if row else "Labels", f"{label}: {amount}{'s' * (count > 1)}"
    if len(counts) > _LABELS_SHOWN:
        yield "", f"and {len(counts) - _LABELS_SHOWN} more, which --json lists"


def _printable(text: str) -> str:
    """Keeps a file's control characters away from the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
