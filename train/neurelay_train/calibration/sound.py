"""Tones and speech through the programs that each system already has. The terminal's bell is the last resort."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import wave
from collections.abc import Sequence
from pathlib import Path

import numpy as np

START, STOP, PROBLEM = (880,), (440,), (300, 0, 300)
"""The pitches of each tone in Hz, one after another."""

_RATE = 22_050
_NOTE_SECONDS = 0.18
_WINDOWS_SPEECH = (
    "[Console]::InputEncoding = [Text.Encoding]::UTF8; Add-Type -AssemblyName System.Speech; "
    "(New-Object Speech.Synthesis.SpeechSynthesizer).Speak([Console]::In.ReadToEnd())"
)
# A speaker gets its text on standard input, so that a protocol's words are never taken for a command.
_SPEAKERS = (
    ("say",),
    ("spd-say", "--pipe-mode"),
    ("espeak-ng", "--stdin"),
    ("espeak", "--stdin"),
    ("powershell", "-NoProfile", "-Command", _WINDOWS_SPEECH),
)
_PLAYERS = (("afplay",), ("pw-play",), ("paplay",), ("aplay", "-q"))


class Sound:
    """Nothing here waits for a sound to end, or fails because there is none."""

    def __init__(self) -> None:
        self._speaker, self._player = _installed(_SPEAKERS), _installed(_PLAYERS)
        self._folder = tempfile.TemporaryDirectory(prefix="neurelay-", ignore_cleanup_errors=True)
        self._running: list[subprocess.Popen[bytes]] = []

    @property
    def can_speak(self) -> bool:
        return bool(self._speaker)

    def speak(self, text: str) -> None:
        if self._speaker:
            self._start(self._speaker, f"{text[:1000]}\n".encode())

    def play(self, pitches: Sequence[int]) -> None:
        self._reap()
        if sys.platform == "win32":
            import winsound

            with contextlib.suppress(RuntimeError):
                winsound.PlaySound(self._wave_file(pitches), winsound.SND_FILENAME | winsound.SND_ASYNC)
        elif self._player:
            self._start((*self._player, self._wave_file(pitches)))
        else:
            print(end="\a", file=sys.stderr, flush=True)

    def close(self) -> None:
        for process in self._running:
            try:
                process.wait(2)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._folder.cleanup()

    def _start(self, line: Sequence[str], text: bytes = b"") -> None:
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            self._running.append(process)
            assert process.stdin
            with process.stdin:
                process.stdin.write(text)

    def _reap(self) -> None:
        """A player that failed has no sound card or server, so the next one is tried."""
        for process in [process for process in self._running if process.poll() is not None]:
            self._running.remove(process)
            if process.returncode and self._player and self._player[0] in str(process.args):
                self._player = _installed(_PLAYERS[_PLAYERS.index(self._player) + 1 :])

    def _wave_file(self, pitches: Sequence[int]) -> str:
        path = Path(self._folder.name, f"{'-'.join(map(str, pitches))}.wav")
        if not path.exists():
            seconds = np.arange(round(_NOTE_SECONDS * _RATE)) / _RATE
            notes = np.sin(2 * np.pi * np.outer(pitches, seconds)) * np.sqrt(np.hanning(len(seconds)))
            with wave.open(str(path), "wb") as file:
                file.setparams((1, 2, _RATE, 0, "NONE", ""))
                file.writeframes((12_000 * notes).astype("<i2").tobytes())
        return str(path)


def _installed(choices: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return next((line for line in choices if shutil.which(line[0])), ())
