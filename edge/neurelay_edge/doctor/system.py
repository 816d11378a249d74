"""Checks of the computer itself. They import nothing that could be what is broken."""

import contextlib
import platform
import signal
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from neurelay_boards.profiles import BOARDS, BoardError, detect, find_profile, make_pin_factory, read_model
from neurelay_edge.doctor.finding import Finding, fault, read_value

_TRY_LIBRARIES = (
    "import numpy, onnxruntime, cryptography.hazmat.primitives.asymmetric.ed25519;"
    "print(f'numpy {numpy.__version__} and onnxruntime {onnxruntime.__version__}')"
)


def check_system(root: Path = Path("/"), bits: int = 8 * struct.calcsize("P")) -> Iterator[Finding]:
    """`bits` is the interpreter's, since a 64-bit kernel can sit under a 32-bit system."""
    model = read_model(root)
    if bits < 64:
        yield Finding(
            "fail", "This Python is 32-bit, and onnxruntime has no 32-bit build. Install 64-bit Raspberry Pi OS."
        )
    else:
        yield Finding("ok", f"{model or platform.machine()}, {_system_name()}, Python {platform.python_version()}")
    if model and not detect(root):
        yield Finding("warn", f"There is no profile for a {model}. For pins, use a Pi Zero 2 W, 3, 4 or 5.")
    for sensor in root.glob("sys/class/hwmon/*"):
        if (read_value(sensor / "name"), read_value(sensor / "in0_lcrit_alarm")) == ("rpi_volt", "1"):
            yield Finding("warn", "The supply's voltage is too low. Use a stronger supply, or a shorter cable.")


def check_libraries() -> Iterator[Finding]:
    """In a process of their own, since a library built for another processor kills whoever loads it."""
    done = subprocess.run([sys.executable, "-c", _TRY_LIBRARIES], capture_output=True, text=True, timeout=300)
    if done.returncode == 0:
        yield Finding("ok", f"{done.stdout.strip()} load")
    else:
        cause = signal.strsignal(-done.returncode) if done.returncode < 0 else done.stderr.strip().rpartition("\n")[2]
        yield Finding("fail", f"A library does not load ({cause}). Install Neurelay again, with scripts/install-box.")


def check_pins(board: str, needed: bool) -> Iterator[Finding]:
    """Opens the pin factory but claims no pin, so it is safe beside a running box."""
    found = detect()
    if board == "auto" and found is None and not needed:
        yield Finding("skip", 'This is not a Raspberry Pi. board = "virtual" gives mock pins.')
        return
    if found and board not in ("auto", found.name):
        named = BOARDS[board].title
        yield Finding("warn", f'This is a {found.title}, but the set-up names a {named}. Set board = "auto".')
    try:
        profile = find_profile(board)
        make_pin_factory(profile).close()
    except BoardError as error:
        yield fault(needed, str(error))
    else:
        yield Finding("ok", f"The {profile.pin_factory} pin factory works on the {profile.title}")


def _system_name() -> str:
    with contextlib.suppress(OSError):
        return platform.freedesktop_os_release()["PRETTY_NAME"]
    return f"{platform.system()} {platform.release()}"
