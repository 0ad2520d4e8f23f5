"""From factors, in any of their forms, to a design matrix.

Formulaic evaluates a term as Python. A formula may come from a model file, which must
not be able to run code, so every term is checked first.
"""

import ast
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._arrays._epochs import is_epochs, names_columns, stack_epochs
from .._arrays._targets import in_seconds
from .._storage import stored
from .._text import listing
from .._typing import Array

INTERCEPT = "Intercept"

_TRANSFORMS = "C I Q bs cc center cr cs exp log log10 log2 poly scale standardize"
_MEMBERS = {
    "np": "abs clip cos exp log log10 log1p log2 maximum minimum pi sign sin sqrt",
    "contr": "diff helmert poly sum treatment",
}
_PLAIN = (
    ast.Constant | ast.BinOp | ast.UnaryOp | ast.Compare | ast.List | ast.Tuple
    | ast.keyword | ast.operator | ast.unaryop | ast.cmpop | ast.Load
)  # fmt: skip


@stored("mne_posthoc.Design")
@dataclass(frozen=True)
class Design:
    """How factors were coded, so that new ones can be coded alike.

    Attributes
    ----------
    columns : list of str
        The columns of the table that are read.
    levels : dict
        The levels of each categorical column, the reference first.
    formula : str | None
        The formula. None is an intercept and each column by itself.
    training : pandas.DataFrame | None
        With a formula, the columns at fit: they define spline knots and means.
    """

    columns: list[str]
    levels: dict[str, list[Any]]
    formula: str | None = None
    training: pd.DataFrame | None = None

    def matrix(self, table: pd.DataFrame) -> pd.DataFrame:
        """Code a table, with one column of floats for each coefficient."""
        table = self.select(table)
        if self.formula is not None:
            matrix = evaluate_formula(self.formula, self.training, table)
        else:
            coded = {INTERCEPT: np.ones(len(table))}
            for name, column in table.items():
                if name not in self.levels:
                    coded[name] = column
                for level in self.levels.get(name, [])[1:]:
                    coded[f"{name}[T.{level}]"] = column == level
            matrix = pd.DataFrame(coded, dtype=float)
        _check_present(~np.isfinite(matrix))
        return matrix

    def in_words(self, name: str) -> str:
        """Add to the name of a level's column which level is taken from it."""
        for factor, levels in self.levels.items():
            for level in levels[1:]:
                if name in (f"{factor}[T.{level}]", f"C({factor})[T.{level}]"):
                    return f"{name} ({level} - {levels[0]})"
        return name

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """Copy the columns that are read, as numbers or as the known categories."""
        selected = _take(table, self.columns)
        for name, column in selected.items():
            if name not in self.levels:
                whole = column.dtype.kind in "biu"  # so that C(run) has levels 1, 2
                selected[name] = column.astype(int if whole else float)
            elif new := set(column) - set(self.levels[name]):
                raise ValueError(
                    f"The factor {name!r} has the levels {listing(new)}, but at fit "
                    f"only {listing(self.levels[name])}. Fit on all levels."
                )
            else:
                selected[name] = pd.Categorical(list(column), self.levels[name])
        return selected


def design_matrix(epochs: Any, factors: Any = None) -> pd.DataFrame:
    """Make the design matrix that the encoding models would use.

    Parameters
    ----------
    epochs : mne.Epochs | pandas.DataFrame
        The epochs, or their metadata.
    factors : str | list of str | pandas.DataFrame | array | None
        A formula such as ``"length * C(task) + bs(frequency, df=4)"``, the names of
        metadata columns, or the values with one row for each epoch. The event names
        are available as the column ``event``. None means that column.

    Returns
    -------
    pandas.DataFrame
        One row for each epoch and one column for each coefficient. There is an
        intercept unless the formula starts with ``0 +``. Text and categorical columns
        are dummy-coded against their first level.

    See Also
    --------
    EncodingModel, mne_posthoc.BackToBack

    Examples
    --------
    >>> import pandas as pd
    >>> from mne_posthoc.encoding import design_matrix
    >>> metadata = pd.DataFrame({"length": [4, 7, 5], "task": ["read", "say", "say"]})
    >>> design_matrix(metadata, "length * task")
       Intercept  length  task[T.say]  length:task[T.say]
    0        1.0     4.0          0.0                 0.0
    1        1.0     7.0          1.0                 7.0
    2        1.0     5.0          1.0                 5.0
    """
    if isinstance(epochs, pd.DataFrame):
        return make_design(factors, epochs, len(epochs))[1]
    stack = stack_epochs(epochs)
    return make_design(factors, trial_table(stack), len(stack))[1]


def trial_table(X: Any) -> pd.DataFrame | None:
    """Return the metadata with the event names, or None if X is an array."""
    if not is_epochs(X):
        return None
    stack = stack_epochs(X)
    return with_events(stack.metadata, stack.event_names)


def with_events(metadata: pd.DataFrame | None, names: Array) -> pd.DataFrame:
    """Add the column "event" to a copy of the metadata, unless they have one."""
    if metadata is None:
        return pd.DataFrame({"event": names})
    return metadata if "event" in metadata else metadata.assign(event=names)


def make_design(
    factors: Any, metadata: pd.DataFrame | None, n_epochs: int
) -> tuple[Design, pd.DataFrame]:
    """Learn how to code the factors; return that and their design matrix."""
    formula, factors = None, "event" if factors is None else factors
    if not names_columns(factors, n_epochs):
        table = as_table(factors, n_epochs)
        columns = list(table.columns)
    elif metadata is None:
        raise ValueError(
            f"factors={factors!r} refers to metadata, but X is an array. Pass Epochs, "
            "or the values of the factors."
        )
    elif not isinstance(factors, str):
        table, columns = metadata, list(factors)
    elif factors in metadata.columns:
        table, columns = metadata, [factors]
    else:
        table, columns, formula = metadata, formula_columns(factors), factors
    levels = {}
    for name, column in _take(table, columns).items():
        if not pd.api.types.is_numeric_dtype(column.infer_objects()):
            levels[name] = _levels(name, column)
    if formula is None and INTERCEPT in columns:
        # The output of design_matrix: the intercept is added anew.
        if (table[INTERCEPT] != 1).any():
            raise ValueError(f"The name {INTERCEPT!r} is taken. Rename that factor.")
        columns.remove(INTERCEPT)
    design = Design(columns, levels, formula)
    if formula is not None:
        design = replace(design, training=design.select(table))
    return design, design.matrix(table)


def as_table(values: Any, n_epochs: int | None, names: Any = None) -> pd.DataFrame:
    """Turn values into a table; `names` are for columns that have none."""
    if isinstance(values, pd.Series) and values.name is not None:
        values = values.to_frame()
    if isinstance(values, dict | pd.DataFrame):
        table = pd.DataFrame(values).rename(columns=str)
    else:
        if np.ndim(values) not in (1, 2):
            raise ValueError(
                "factors must be a formula, column names, a DataFrame or an array of "
                f"shape (n_epochs, n_factors), got the shape {np.shape(values)}."
            )
        table = pd.DataFrame(values)
        if names is not None and len(names) != table.shape[1]:
            raise ValueError(
                f"Got {table.shape[1]} factors, but at fit {listing(names)}."
            )
        table.columns = names or [f"x{index}" for index in range(table.shape[1])]
    if n_epochs is not None and len(table) != n_epochs:
        raise ValueError(
            f"The factors have {len(table)} rows but there are {n_epochs} epochs. Give "
            "one row for each epoch that is left, in the same order."
        )
    return table


def collinear_columns(matrix: Array) -> Array:
    """Return the indices of the columns that are combinations of other columns."""
    norms = np.linalg.norm(matrix, axis=0)
    unit = matrix / np.where(norms > 0, norms, 1)
    _, singular, directions = np.linalg.svd(unit, len(unit) < unit.shape[1])
    rank = np.sum(singular > 1e-7)  # also catches copies in single precision
    return np.flatnonzero(np.linalg.norm(directions[rank:], axis=0) > 1e-5)


def check_rank(matrix: pd.DataFrame) -> None:
    """Raise if the effects of the columns cannot be told apart, naming them."""
    if not matrix.shape[1]:
        raise ValueError("The design has no columns. Name at least one factor.")
    if len(matrix) <= matrix.shape[1]:
        raise ValueError(
            f"There are {len(matrix)} epochs for {matrix.shape[1]} coefficients "
            f"({listing(matrix.columns)}). Use fewer factors or levels."
        )
    names = list(matrix.columns[collinear_columns(matrix.to_numpy())])
    factors = [name for name in names if name != INTERCEPT]
    if len(factors) == 1:
        raise ValueError(
            f"The factor {factors[0]} is constant, so it is collinear with the "
            "intercept. Leave it out."
        )
    if factors:
        raise ValueError(
            f"The factors {listing(names, 30)} are collinear: one follows from the "
            "others, so their effects cannot be told apart. Leave one out."
        )


def _take(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Copy columns that must be there, once, and complete."""
    if absent := [repr(name) for name in columns if name not in table.columns]:
        raise ValueError(
            f"There is no metadata column {listing(absent)}: the columns are "
            f"{listing(table.columns, 40)}."
        )
    taken = in_seconds(table[columns].reset_index(drop=True))
    if twice := set(taken.columns[taken.columns.duplicated()]):
        raise ValueError(f"Several factors are called {listing(twice)}. Rename them.")
    _check_present(taken.isna() | taken.isin([np.inf, -np.inf]))
    return taken


def _check_present(missing: pd.DataFrame) -> None:
    if missing.to_numpy().any():
        raise ValueError(
            f"The factors {listing(missing.columns[missing.any()])} are missing (NaN) "
            f"or infinite in epochs {listing(np.flatnonzero(missing.any(axis=1)))}. "
            "Fill these in, or leave those epochs out."
        )


def _levels(name: str, column: pd.Series) -> list[Any]:
    """Return the levels that occur, in a categorical's own order or else sorted."""
    levels = pd.Categorical(column).remove_unused_categories().categories.tolist()
    if len(levels) == 1:
        raise ValueError(
            f"The factor {name} is constant: it is {levels[0]!r} in all epochs. Leave "
            "it out, or name other factors."
        )
    return levels


_KNOWN = set(_TRANSFORMS.split()) | {
    f"{owner}.{name}" for owner, names in _MEMBERS.items() for name in names.split()
}


def formula_columns(formula: str) -> list[str]:
    """Check a formula, and return the names of the columns that it reads."""
    names = []
    for term in _parse(formula):
        for factor in term.factors:
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                names += _expression_columns(factor.expr)
    return list(dict.fromkeys(names))


def evaluate_formula(
    formula: str, training: pd.DataFrame, table: pd.DataFrame
) -> pd.DataFrame:
    """Code a table with the levels, knots and means of the training table."""
    formula_columns(formula)
    try:
        with np.errstate(all="ignore"):  # the caller names what is not finite
            matrix = _parse(formula).get_model_matrix(
                training, context={}, na_action="ignore"
            )
            if table is not training:
                matrix = matrix.model_spec.get_model_matrix(table, context={})
    except _errors() as error:
        raise ValueError(f"Cannot evaluate the formula {formula!r}: {error}") from error
    return pd.DataFrame(np.asarray(matrix, float), columns=list(matrix.columns))


def _errors() -> tuple[type[Exception], ...]:
    from formulaic.errors import FormulaicError

    return FormulaicError, SyntaxError, ValueError, TypeError


def _parse(formula: str) -> Any:
    """Split a formula into terms, evaluating none of them."""
    import formulaic

    try:
        parsed = formulaic.Formula(formula)
    except _errors() as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"Cannot read the formula {formula!r}: {reason}") from error
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError(
            f"Give only the right-hand side of a formula, as in 'a + b', not "
            f"{formula!r}. The brain data are the left-hand side."
        )
    return parsed


def _expression_columns(expression: str) -> list[str]:
    """Return the columns in a Python term; raise on anything that is not plain."""
    refusal = ValueError(
        f"The term {expression!r} is not allowed in a formula. Use arithmetic and "
        f"{listing(sorted(_KNOWN), 99)}, or compute it as a metadata column."
    )
    # Mixed with quotes, backticks could be paired differently here and in formulaic.
    if "`" in expression and re.search(r"""['"#\\]""", expression):
        raise refusal
    code = re.sub("`([^`]*)`", lambda match: f"Q({match[1]!r})", expression)

    def columns(node: ast.AST) -> list[str]:
        if isinstance(node, ast.Name):
            return [node.id]
        if isinstance(node, ast.Attribute) and ast.unparse(node) in _KNOWN:
            return []
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _KNOWN:
            children.remove(node.func)
            if ast.unparse(node.func) == "Q":
                if len(children) != 1 or not isinstance(children[0], ast.Constant):
                    raise refusal
                return [str(children[0].value)]
        elif not isinstance(node, _PLAIN):
            raise refusal
        return [name for child in children for name in columns(child)]

    try:
        return columns(ast.parse(code.strip(), mode="eval").body)
    except SyntaxError:
        raise refusal from None
