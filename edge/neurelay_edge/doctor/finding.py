"""What a check has to say."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Level = Literal["ok", "skip", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    level: Level
    message: str
    """For a warning or a failure, the cause and then the fix."""


def fault(needed: bool, message: str) -> Finding:
    """A failure if the set-up depends on the thing, and a warning if not."""
    return Finding("fail" if needed else "warn", message)


def read_value(path: Path) -> str | None:
    """The text of one of the kernel's small files, or None if this machine has no such file."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return None
