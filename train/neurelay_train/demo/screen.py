"""How the demo looks. Colour and the line that moves are for a terminal: a pipe gets plain lines."""

import os
import shutil
import sys
import textwrap

_STYLES = {"bold": "1", "dim": "2", "lit": "1;30;103", "good": "32"}
_INDENT = " " * 3


class Screen:
    def __init__(self) -> None:
        self._live = os.name == "posix" and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._coloured = self._live and not os.environ.get("NO_COLOR")
        self._width = min(shutil.get_terminal_size().columns, 80) - 1

    def style(self, text: str, name: str) -> str:
        return f"\x1b[{_STYLES[name]}m{text}\x1b[0m" if self._coloured else text

    def heading(self, text: str) -> None:
        self.write(f"\n{self.style(text, 'bold')}")

    def paragraph(self, text: str, indent: str = _INDENT) -> None:
        self.write(textwrap.fill(text, max(self._width, 20), initial_indent=indent, subsequent_indent=indent))

    def row(self, text: str = "") -> None:
        self.write(f"{_INDENT}{text}".rstrip())

    def write(self, text: str) -> None:
        self.passing("")
        print(text, flush=True)

    def passing(self, text: str) -> None:
        """A line that the next one replaces."""
        if self._live:
            shown = text and self.style(f"{_INDENT}{text}"[: self._width], "dim")
            print(f"\r\x1b[K{shown}", end="", flush=True)
