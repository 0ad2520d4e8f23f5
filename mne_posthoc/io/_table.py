"""Rows of cells from a CSV, TSV or xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from ..features._checks import listing

MAX_BYTES = 20_000_000
MAX_ROWS = 200_000
_HEAD = 100  # the header is among this many first rows
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))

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
    """

    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str | None = None
    guessed_encoding: bool = False

    def index(self, column: str) -> int:
        """Find a column, by its exact name or else in any case and spacing."""
        found = [i for i, name in enumerate(self.header) if name == column] or [
            i for i, name in enumerate(self.header) if fold(name) == fold(column)
        ]
        if not found:
            raise _no_column(self.path, column, self.header, self.guessed_encoding)
        if len(found) > 1:
            raise ValueError(
                f"{self.path} has {len(found)} columns named {column!r}. Rename all "
                "but one."
            )
        return found[0]

    def cells(self, column: str) -> list[Cell]:
        """Return a column's cell in each row."""
        index = self.index(column)
        return [row[index] if index < len(row) else "" for _, row in self.rows]

    def without_empty_rows(self) -> "Table":
        """Return the table without the rows that hold nothing at all."""
        return replace(self, rows=[row for row in self.rows if row[1]])


def fold(name: object) -> str:
    """Reduce a name to what stays when case and spacing change."""
    text = unicodedata.normalize("NFKC", str(name)).translate(_INVISIBLE)
    return " ".join(text.split()).casefold()


def read_table(
    path: str | Path,
    column: str,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table whose header is the row that names ``column``."""
    path = Path(path)
    if not path.is_file():
        raise FileNotFoundError(f"There is no table file {path}.")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise _too_large(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{path} is an old (.xls) or password-protected workbook. Save it as xlsx "
            "or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(path, content, column, sheet)
    text, guessed = _decode(path, content, encoding)
    return _from_text(path, text, column, guessed)


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Decode text, and tell whether its code page is a guess."""
    encoding = next((n for mark, n in _MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        even, odd = (content[start:2000:2].count(0) for start in (0, 1))
        if max(even, odd) > len(content[:2000]) / 4:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    for name in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name)
        except UnicodeDecodeError as error:
            if name == "utf-8" and not content.decode(name, "ignore").isascii():
                line = content.count(b"\n", 0, error.start) + 1
                raise ValueError(
                    f"{path}, line {line}: this line is not in UTF-8 as others are. "
                    "Save the table as 'CSV UTF-8' or xlsx, or name its encoding."
                ) from None
            continue
        except LookupError:
            raise ValueError(
                f"There is no encoding {name!r} to read {path} with. Try 'cp1252', "
                "'cp1250' or 'mac_roman'."
            ) from None
        if "\0" not in text:
            return text, encoding is None and name == "cp1252"
    raise ValueError(
        f"{path} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it "
        "as 'CSV UTF-8' or xlsx, or name its encoding."
    )


def _from_text(path: Path, text: str, column: str, guessed: bool) -> Table:
    """Split text at the delimiter that shows the column in the widest header."""
    delimiters = "\t;,|"
    if hint := re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE):
        delimiters, text = hint[1], text[hint.end() - 1 :]
    heads = {d: list(islice(_split(path, text, d, False), _HEAD)) for d in delimiters}
    widths = {
        delimiter: len(head[start][1])
        for delimiter, head in heads.items()
        if (start := _find_header(head, column)) is not None
    }
    if not widths:
        raise _no_column(path, column, _likely_header(heads.values()), guessed)
    delimiter = max(widths, key=widths.__getitem__)
    rows = _limited(path, _split(path, text, delimiter, True))
    return replace(
        _below_header(path, rows, column, delimiter), guessed_encoding=guessed
    )


def _split(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """Yield the rows of a text; if strict, refuse a quote that is never closed."""
    # A space after a closing quote is harmless, but the strict reader refuses it.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            yield line, _trim(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"{path}, line {line}: a quotation mark is not closed, or the file is "
                f"cut off ({error}). Mend that line."
            ) from None


def _from_workbook(path: Path, content: bytes, column: str, sheet: str | None) -> Table:
    """Take the one sheet that has the column."""
    sheets = _read_sheets(path, content)
    if sheet is not None:
        names = list(sheets)
        sheets = {name: sheets[name] for name in names if fold(name) == fold(sheet)}
        if not sheets:
            raise ValueError(
                f"{path} has no sheet {sheet!r}: its sheets are {listing(names)}."
            )
    heads = {name: rows[:_HEAD] for name, rows in sheets.items()}
    found = [name for name in sheets if _find_header(heads[name], column) is not None]
    if not found:
        raise _no_column(path, column, _likely_header(heads.values()), False)
    if len(found) > 1:
        raise ValueError(
            f"{path} has a column {column!r} in the sheets {listing(found)}. Name the "
            "sheet to use."
        )
    return _below_header(path, sheets[found[0]], column, None)


def _read_sheets(path: Path, content: bytes) -> dict[str, list[Row]]:
    """Read the stored values of every sheet; formulas are not run."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            f"Reading {path} needs openpyxl. Run 'pip install openpyxl', or save the "
            "table as CSV."
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        sheets = {}
        if size <= 5 * MAX_BYTES:
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            )
            for page in book.worksheets:
                page.reset_dimensions()  # some programs store a wrong extent
                values = islice(page.iter_rows(values_only=True), MAX_ROWS + 1)
                sheets[page.title] = list(enumerate(map(_trim, values), 1))
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(
            f"{path} is cut off, or is not an xlsx workbook ({error}). Save it again "
            "as xlsx or CSV."
        ) from error
    if size > 5 * MAX_BYTES or any(len(rows) > MAX_ROWS for rows in sheets.values()):
        raise _too_large(path)
    return sheets


def _trim(values: Iterable[Any]) -> list[Cell]:
    """Tidy each cell, and drop the empty ones at the end."""
    cells: list[Cell] = []
    for value in values:
        if isinstance(value, int | float) and not isinstance(value, bool):
            cells.append(float(value))
        else:
            text = "" if value is None else str(value)
            if not (text.isascii() and text.isprintable()):
                text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
            cells.append(text.strip())
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _limited(path: Path, rows: Iterator[Row]) -> list[Row]:
    """Collect rows up to the limit."""
    kept = list(islice(rows, MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise _too_large(path)
    return kept


def _find_header(rows: list[Row], column: str) -> int | None:
    """Find the first row that names the column and is not a title."""
    wanted = fold(column)
    found = [i for i, (_, row) in enumerate(rows) if wanted in map(fold, row)]
    return next((i for i in found if len(rows[i][1]) > 1), found[0] if found else None)


def _below_header(
    path: Path, rows: list[Row], column: str, delimiter: str | None
) -> Table:
    """Cut off what stands above the header, and check the rows against it."""
    start = _find_header(rows[:_HEAD], column)
    assert start is not None
    header = rows[start][1]
    # Files that were joined end to end repeat their header.
    body = [row for row in rows[start + 1 :] if len(header) == 1 or row[1] != header]
    while body and not body[-1][1]:
        body.pop()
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


def as_text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _likely_header(heads: Iterable[list[Row]]) -> list[Cell]:
    """Guess the header, for a message: the first of the widest rows."""
    rows = [
        row
        for head in heads
        for (_, row), (_, below) in zip(head, head[1:] + head[-1:], strict=True)
        if len(row) >= len(below)
    ]
    return max(rows, key=len, default=[])


def _no_column(
    path: Path, column: str, header: Sequence[Cell], guessed: bool
) -> ValueError:
    """Make the error for a column that is not there."""
    names = listing((as_text(name)[:40] for name in header if name != ""), 40)
    if not names:
        return ValueError(f"{path} is empty.")
    hint = " If letters look wrong, name the file's encoding." if guessed else ""
    return ValueError(f"{path} has no column {column!r}: it has {names}.{hint}")


def _too_large(path: Path) -> ValueError:
    """Make the error for a table past the limits."""
    return ValueError(
        f"{path} is too large for a table of trials: the limits are "
        f"{MAX_BYTES // 10**6} MB ({5 * MAX_BYTES // 10**6} MB for an unpacked "
        f"workbook) and {MAX_ROWS:,} rows. Save only the rows and columns you need."
    )
