"""How a table's cells are separated, and which mark its decimals use."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from neurelay_edge.errors import NeurelayError
from neurelay_train.recordings.text.cells import decimal_marks, looks_like_time, looks_numeric

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMA_AND_SPACE = re.compile(r"(, -?\d{1,9},\d{1,20}){3}, ")
"""The OpenBCI GUI wrote this on computers set to a decimal comma."""
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"[;,\t]*')
_LINES_TRIED = 40


@dataclass(frozen=True)
class Dialect:
    separator: str
    wrapped: bool = False
    """Whether a spreadsheet took each whole line for one cell, and put it in quotes."""

    def split(self, lines: Iterable[str]) -> list[list[str]]:
        """One row for each line. A line whose quotes do not pair up is split as if they were letters."""
        separator = self.separator
        if self.wrapped:
            lines = (match[1].replace('""', '"') if (match := _WRAPPED.fullmatch(line)) else line for line in lines)
        if separator == ", ":
            lines, separator = (line.replace(", ", "\t") for line in lines), "\t"
        if separator == " ":
            lines = (line.strip() for line in lines)
            return [_quoted(line, separator) if '"' in line else line.split() for line in lines]
        return [_quoted(line, separator) if '"' in line else line.split(separator) for line in lines]


def find_dialect(lines: Sequence[str]) -> Dialect:
    """The one that finds the most numbers. On a tie, the rarer separator is the likelier."""
    tried = [line for line in lines if line.strip()][-_LINES_TRIED:]
    if sum(bool(_COMMA_AND_SPACE.search(line)) for line in tried) > len(tried) / 2:
        return Dialect(", ")
    wrapped = len(tried) < 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in tried)
    present = [mark for mark in _SEPARATORS if any(mark in line for line in tried)] or ["\t"]
    choices = [Dialect(mark, each) for mark in present for each in sorted({False, wrapped}, reverse=True)]
    best = max(choices, key=lambda dialect: _score(dialect.split(tried)))
    return Dialect("\t") if best.separator == "," and _one_column_of_decimal_commas(lines) else best


def find_decimal(cells: Sequence[str], dialect: Dialect) -> str:
    numeric = [cell for cell in cells if looks_numeric(cell)]
    marks = decimal_marks(numeric)
    with_comma = next((cell for cell in numeric if "," in cell), None)
    if len(marks) == 2:
        with_point = next(cell for cell in numeric if decimal_marks([cell]) == {"."})
        raise NeurelayError(
            f"it mixes decimal points ({with_point.strip()}) and decimal commas ({with_comma}). "
            "Use the original recording, or save it again with one of them."
        )
    if marks:
        return marks.pop()
    if with_comma and (dialect.separator == "," or any("." in cell for cell in numeric)):
        raise NeurelayError(f"the comma in {with_comma} may mark decimals or thousands. Save it with plain numbers.")
    return "," if with_comma else "."


def _quoted(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return line.split(separator)


def _score(rows: Sequence[Sequence[str]]) -> int:
    """Cells that hold a value count for, and those that hold digits but no value count against."""
    cells = [cell for row in rows for cell in row if re.search(r"\d", cell)]
    return sum(2 if looks_numeric(cell) or (looks_like_time(cell) and cell.count(",") < 2) else -1 for cell in cells)


def _one_column_of_decimal_commas(lines: Sequence[str]) -> bool:
    """Two columns of whole numbers look the same, but would have two names."""
    filled = [line.strip().strip('"') for line in lines if line.strip()]
    words = [line for line in filled if not re.fullmatch(r"-?\d+(,\d+)?([eE][+-]?\d+)?", line)]
    return not re.search("[,;]", words[-1]) and len(words) < len(filled) / 2 if words else False
