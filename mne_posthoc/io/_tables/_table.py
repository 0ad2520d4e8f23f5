"""A header and its rows of cells, whatever kind of file they came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from ..._text import INVISIBLE, fold, listing

MAX_BYTES = 20_000_000
MAX_ROWS = 200_000
MAX_CELLS = 10_000_000
HEAD = 100  # the header is among this many first rows
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?([mµμu]?(s|v|secs?\.?)|(milli)?se[ck][ou]nde?[ns]|min|k?hz"
    r"|[cm]m|px|pixels|deg|degrees|db|a\.?u\.?|%|°|#|count|years)"
)
_WORD = re.compile(r"(?!(n/?a|nan|none|null)$)[^\W\d].*")
TOTAL = re.compile(r"(totals?|sum|mean|average|median|sd|std):?")
_NUMERAL = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,]*(e[+-]?\d+)?")

#: A spreadsheet's numbers stay numbers; all else is trimmed text.
Cell: TypeAlias = str | float
#: The line number, from 1, and the cells up to the last one that is not empty.
Row: TypeAlias = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Table:
    """A header and the rows below it.

    Attributes
    ----------
    path : Path
        The file, for messages.
    header : list of str
        The column names.
    rows : list of tuple
        The line number and cells of each row. An empty row has no cells.
    delimiter : str | None
        What separates the cells. None for a workbook.
    guessed_encoding : bool
        Whether the text is in a code page that the file does not name.
    part : str | None
        The sheet of a workbook, or the part of a log.
    parts : tuple of str
        All of the file's sheets or parts.
    """

    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None
    guessed_encoding: bool = False
    part: str | None = None
    parts: tuple[str, ...] = ()

    @cached_property
    def texts_with_marks(self) -> set[str]:
        """The cells that may show the decimal mark."""
        texts = {cell for _, row in self.rows for cell in row if isinstance(cell, str)}
        return {text for text in texts if "." in text or "," in text}

    def has(self, column: str) -> bool:
        """Tell whether there is such a column, in any case and spacing."""
        return fold(column) in map(fold, self.header)

    def index(self, column: str) -> int:
        """Find a column, by its exact name or else in any case and spacing."""
        found = [i for i, name in enumerate(self.header) if name == column] or [
            i for i, name in enumerate(self.header) if fold(name) == fold(column)
        ]
        if not found:
            raise no_column(self.path, column, self.header, self.guessed_encoding)
        if len(found) > 1:
            raise ValueError(
                f"{self.path} has {len(found)} columns named {column!r}. Rename all "
                "but one."
            )
        return found[0]

    def cells(self, column: str) -> list[Cell]:
        """Return a column's cell in each row."""
        return self.cells_at(self.index(column))

    def cells_at(self, index: int) -> list[Cell]:
        """Return the cell at this position in each row."""
        return [row[index] if index < len(row) else "" for _, row in self.rows]

    def take(self, positions: Iterable[int]) -> "Table":
        """Return the table with these rows."""
        return replace(self, rows=[self.rows[index] for index in positions])

    def without_empty_rows(self) -> "Table":
        """Return the table without the rows that hold nothing at all."""
        return replace(self, rows=[row for row in self.rows if row[1]])


def trim(values: Iterable[Any]) -> list[Cell]:
    """Tidy each cell, and drop the empty ones at the end."""
    cells: list[Cell] = []
    for value in values:
        if isinstance(value, int | float) and not isinstance(value, bool):
            cells.append(float(value) if abs(value) < 1e308 else "inf")
        else:
            text = "" if value is None else str(value)
            if not (text.isascii() and text.isprintable()):
                text = unicodedata.normalize("NFC", text).translate(INVISIBLE)
            cells.append(text.strip())
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def find_header(rows: list[Row], column: str | None) -> int | None:
    """Find the first row that names the column and is not a title."""
    if column is None:
        header = likely_header([rows])
        return next(
            (i for i, (_, row) in enumerate(rows) if row and row == header), None
        )
    wanted = fold(column)
    found = [i for i, (_, row) in enumerate(rows) if wanted in map(fold, row)]
    return next((i for i in found if len(rows[i][1]) > 1), found[0] if found else None)


def below_header(
    path: Path, rows: list[Row], column: str | None, delimiter: str | None
) -> Table:
    """Cut off what stands above the header, and check the rows against it."""
    start = find_header(rows[:HEAD], column)
    assert start is not None
    header = rows[start][1]
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[start + 1 :] if len(header) == 1 or row[1] != header]
    while body and not body[-1][1]:
        body.pop()
    body = _without_units_and_totals(body)
    if len(body) > MAX_ROWS or len(body) * len(header) > MAX_CELLS:
        raise too_large(path)
    if not body:
        raise ValueError(f"{path} has a header but no rows below it.")
    for line, cells in body if delimiter else []:
        if len(cells) > len(header):
            raise ValueError(
                f"{path}, line {line}: there are {len(cells)} cells under "
                f"{len(header)} column names. Name every column, and put quotation "
                f"marks around cells that hold {delimiter!r}."
            )
    return Table(path, [as_text(name) for name in header], body, delimiter)


def join_tables(tables: Sequence[Table]) -> Table:
    """Put tables below each other, matching their columns by name."""
    if len(tables) == 1:
        return tables[0]
    header = list(dict.fromkeys(name for table in tables for name in table.header))
    rows = []
    for table in tables:
        for line, cells in table.rows:
            by_name = dict(zip(table.header, cells, strict=False))
            rows.append((line, trim(map(by_name.get, header))))
    return replace(tables[0], header=header, rows=rows)


def _without_units_and_totals(body: list[Row]) -> list[Row]:
    """Leave out a first row of units, and last rows such as "Mean", among numbers."""

    def is_number(cell: Cell) -> bool:
        return _NUMERAL.fullmatch(fold(cell)) is not None

    def holds_numbers(index: int, rows: list[Row]) -> bool:
        cells = [row[index] for _, row in rows if index < len(row) and row[index] != ""]
        return 2 * sum(map(is_number, cells)) > len(cells)

    body = body[next((i for i, (_, row) in enumerate(body) if row), 0) :]
    if body and not any(map(is_number, body[0][1])):
        units = (i for i, cell in enumerate(body[0][1]) if _UNIT.fullmatch(fold(cell)))
        dashes = set(body[0][1]) <= {"", "-"} and body[0][1].count("-") > 1
        # Other words are units too if they are above two columns of numbers, and new.
        first, below = body[0][1], body[1:HEAD]
        words = [i for i, cell in enumerate(first) if _WORD.fullmatch(fold(cell))]
        is_new = not any(
            row[i : i + 1] == [first[i]] for _, row in below for i in words
        )
        worded = is_new and sum(holds_numbers(index, below) for index in words) > 1
        if dashes or worded or any(holds_numbers(index, below) for index in units):
            body = body[1:]
    end = len(body)
    while end > 1 and (
        not body[end - 1][1] or TOTAL.fullmatch(fold(body[end - 1][1][0]))
    ):
        end -= 1
    return body[:end] if holds_numbers(0, body[: min(end, HEAD)]) else body


def as_text(cell: object) -> str:
    """Write a cell as a spreadsheet shows it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def likely_header(heads: Iterable[list[Row]]) -> list[Cell]:
    """Guess the header: the first of the widest rows, below E-Prime's preamble."""
    rows = [
        row
        for head in heads
        for (_, row), (_, below) in zip(head, head[1:] + head[-1:], strict=True)
        if len(row) >= len(below)
    ]
    return max(rows, key=lambda row: (len(row), "ExperimentName" in row), default=[])


def no_column(
    path: Path, column: str | None, header: Sequence[Cell], guessed: bool
) -> ValueError:
    """Make the error for a column that is not there."""
    names = listing((as_text(name)[:40] for name in header if name != ""), 40)
    if not names:
        return ValueError(f"{path} is empty.")
    hint = " If letters look wrong, name the file's encoding." if guessed else ""
    return ValueError(f"{path} has no column {column!r}: it has {names}.{hint}")


def too_large(path: Path) -> ValueError:
    """Make the error for a table past the limits."""
    return ValueError(
        f"{path} is too large for a table of trials: the limits are "
        f"{MAX_BYTES // 10**6} MB ({5 * MAX_BYTES // 10**6} MB for an unpacked "
        f"workbook), {MAX_ROWS:,} rows and {MAX_CELLS:,} cells. "
        "Save only the rows and columns you need."
    )
