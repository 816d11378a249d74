"""Puts a serial twin on a real pty, at any speed, with the faults of a real cable."""

import os
import select
import termios
import threading
import tty
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

from neurelay_boards.virtual.playback import Floats, Playback
from neurelay_boards.virtual.twin import Metronome, Source, Tape

_IDLE_SECONDS = 0.02


class SerialTwin(Protocol):
    rate: int
    channels: tuple[str, ...]
    baud: int
    streaming: bool

    def reset(self) -> None:
        """Be as after power-on."""

    def receive(self, data: bytes) -> bytes:
        """Obey commands, and give the answers."""

    def encode(self, microvolts: Floats) -> bytes:
        """The next bytes of the stream."""


class PtyHeadset:
    """Plays `source` whenever the twin is streaming, and waits for a slow reader rather than drop anything.

        with PtyHeadset(CytonTwin(), Wearer(), speed=10) as headset:
            print(headset.port)

    `speed` may be `math.inf`. `link` is a symlink that follows the port when it is plugged in again. Like a real
    device, the twin neither hears nor is heard unless the port is set to its baud rate.
    """

    def __init__(
        self, twin: SerialTwin, source: Source | Playback | None = None, speed: float = 1, link: Path | None = None
    ) -> None:
        self.twin = twin
        self.silent = False
        """While true the signal stands still, though commands are still answered."""
        self.finished = threading.Event()
        """Set once the source has ended and its last byte is in the pty."""
        self.played = 0
        """How many samples have been taken from sources."""
        self._link, self._metronome = link, Metronome(twin.rate, speed)
        self._lock, self._unplugged = threading.Lock(), threading.Event()
        self._unplugged.set()
        self._outgoing, self._to_drop = b"", 0
        self.play(source)

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def play(self, source: Source | Playback | None) -> None:
        """Carry on the same stream with another signal."""
        with self._lock:
            self._source = Tape(source) if isinstance(source, Playback) else source
            self.finished.clear()

    def drop(self, samples: int) -> None:
        """Lose the next samples on the way."""
        with self._lock:
            self._to_drop += samples

    def inject(self, noise: bytes) -> None:
        """Put bytes on the wire between two packets."""
        with self._lock:
            self._outgoing += noise

    def plug(self) -> None:
        self._master, self._slave = os.openpty()  # Holding the slave keeps the port up between its readers.
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        if self._link:
            if self._link.is_symlink():
                self._link.unlink()
            self._link.symlink_to(self.port)
            self.port = str(self._link)
        self.twin.reset()
        self._outgoing = b""
        self._unplugged.clear()
        self._thread = threading.Thread(target=self._serve, name="virtual headset", daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._unplugged.is_set():
            return
        self._unplugged.set()
        self._thread.join()
        if self._link:
            self._link.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)

    def _serve(self) -> None:
        while not self._unplugged.is_set():
            with self._lock:
                wait = self._produce()
                self._send()
            writers = [self._master] if self._outgoing else []
            if select.select([self._master], writers, [], _IDLE_SECONDS if writers else wait)[0]:
                with self._lock:
                    self._answer(os.read(self._master, 1024))

    def _produce(self) -> float:
        """Queue the samples that are due, and say how long it is until more are."""
        if self._outgoing:
            return 0
        if self._source is None or self.silent or not self.twin.streaming or not self._in_tune():
            if self._source is None:
                self.finished.set()
            self._metronome.restart()
            return _IDLE_SECONDS
        if count := self._metronome.take():
            microvolts = self._source.samples(count)
            dropped = min(self._to_drop, len(microvolts))
            if dropped:
                self.twin.encode(microvolts[:dropped])
            self._outgoing = self.twin.encode(microvolts[dropped:])
            self._to_drop, self.played = self._to_drop - dropped, self.played + len(microvolts)
            if len(microvolts) < count:
                self._source = None
        return min(self._metronome.seconds_to_next(), _IDLE_SECONDS)

    def _send(self) -> None:
        if self._outgoing:
            with suppress(BlockingIOError):
                self._outgoing = self._outgoing[os.write(self._master, self._outgoing) :]

    def _answer(self, commands: bytes) -> None:
        if self._in_tune():
            was_streaming, reply = self.twin.streaming, self.twin.receive(commands)
            stopped = was_streaming and not self.twin.streaming
            self._outgoing = reply if stopped else self._outgoing + reply

    def _in_tune(self) -> bool:
        return bool(termios.tcgetattr(self._slave)[5] == getattr(termios, f"B{self.twin.baud}"))
