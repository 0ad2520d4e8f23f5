"""Conditions that pick rows, such as ``block=2,3`` and ``rt>0.2``."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._text import listing
from ..._typing import Array
from ._cells import is_missing, parse_column
from ._table import Table, as_text, fold

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FORM = re.compile(r"(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    """A column, a sign and values. Without a sign, the cell has to be filled."""

    column: str
    sign: str = ""
    values: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{','.join(self.values)}"

    def holds(self, cells: pd.Series) -> Array:
        """Tell for each cell whether it meets the condition; raise if none does."""
        texts = ["" if pd.isna(cell) else as_text(cell) for cell in cells]
        filled = ~np.array([is_missing(text) for text in texts], dtype=bool)
        if self.sign in _ORDER:
            bound = pd.to_numeric(",".join(self.values).replace(",", "."), "coerce")
            numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
            if np.isnan(bound) or np.isnan(numbers).all():
                raise ValueError(f"{self} needs numbers, in the column and after it.")
            met = _ORDER[self.sign](numbers, bound)
        elif self.sign:
            wanted = {identity(v) for v in (*self.values, ",".join(self.values))}
            met = np.array([identity(text) in wanted for text in texts], dtype=bool)
            met = met if self.sign == "=" else ~met
        else:  # PsychoPy writes None where there was no response
            met = filled & (np.array(texts) != "None")
        if not met.any():
            what = repr(",".join(self.values)) if self.sign else "filled"
            what = what if self.sign in ("", "=") else f"{self.sign} {what}"
            raise ValueError(
                f"no row where {self.column!r} is {what}: the values are "
                f"{listing(dict.fromkeys(filter(None, texts)))}."
            )
        return met


def as_conditions(where: Any) -> list[Condition]:
    """Read conditions from text, a list of texts, or a dict of columns and values."""
    if isinstance(where, Mapping):
        return [
            Condition(str(column), "=", tuple(map(str, as_list(value))))
            for column, value in where.items()
        ]
    conditions = []
    for item in as_list(where):
        if isinstance(item, Condition):
            conditions.append(item)
        elif found := _FORM.fullmatch(item):
            sign = "=" if found[2] == "==" else found[2]
            conditions.append(Condition(found[1], sign, tuple(found[3].split(","))))
        else:
            conditions.append(Condition(item))
    return conditions


def as_list(value: Any) -> list[Any]:
    """Take None as no item, and anything but a collection as one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def select_rows(
    table: Table, conditions: Sequence[Condition], decimal: str | None = None
) -> Table:
    """Keep the rows that meet all conditions."""
    for condition in conditions:
        if condition.sign in _ORDER:
            cells = parse_column(table, condition.column, decimal=decimal)
        else:
            cells = pd.Series(table.cells(condition.column), dtype=object)
        try:
            met = condition.holds(cells)
        except ValueError as error:
            raise ValueError(f"{table.path}: {error}") from None
        table = replace(table, rows=[table.rows[i] for i in np.flatnonzero(met)])
    return table


def identity(value: object) -> str:
    """Reduce a name so that sub-01, 01, 1 and 1.0 are equal."""
    name = re.sub(r"^(sub-)?(0+(?=\d))?", "", fold(value))
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", name)
