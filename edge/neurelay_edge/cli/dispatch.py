"""Runs one of a program's commands, importing only that command's module.

A command is a module with `add_arguments(parser)` and `run(arguments)`, which may return an exit code. Its
docstring is its help, and ends with an example. It imports anything slow inside `run`, to keep `--help` quick.
"""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from typing import NoReturn

from neurelay_edge.errors import NeurelayError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise NeurelayError(f"{message}. See '{self.prog} --help'.")


def dispatch(program: str, about: str, package: str, commands: Mapping[str, str], words: Sequence[str]) -> int:
    """Run the command that `words` name. `commands` gives a line of help for each module in `package`."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for name in ("neurelay_boards", "neurelay_edge", "neurelay_export", "neurelay_train"):
        logging.getLogger(name).setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        return _run(program, about, package, commands, words)
    except NeurelayError as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader left, as `head` does. Keep the flush at exit from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(program: str, about: str, package: str, commands: Mapping[str, str], words: Sequence[str]) -> int:
    layout = argparse.RawDescriptionHelpFormatter
    if not words or words[0] not in commands:
        parser = _Parser(prog=program, description=about, epilog=f"Try '{program} COMMAND --help'.")
        parser.add_argument("--version", action="store_true", help="print the version")
        listing = parser.add_subparsers(title="commands", metavar="COMMAND")
        for name, summary in commands.items():
            listing.add_parser(name, help=summary)
        print(_version() if parser.parse_args(words).version else parser.format_help().rstrip())
        return 0
    module = importlib.import_module(f"{package}.{words[0].replace('-', '_')}")
    parser = _Parser(prog=f"{program} {words[0]}", description=module.__doc__, formatter_class=layout)
    module.add_arguments(parser)
    code = module.run(parser.parse_intermixed_args(words[1:]))
    sys.stdout.flush()
    return code or 0


def _version() -> str:
    from importlib.metadata import version

    return version("neurelay")
