"""Each trial's target and group, from events, metadata or a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._text import listing, note
from .._tables._cells import parse_column, parse_columns
from .._tables._conditions import Condition, as_conditions, select_rows
from .._tables._file import read_table
from .._tables._matching import Slots, align_by_onsets, align_rows
from .._tables._table import Table, as_text, fold, join_tables
from .._tables._targets import transform_targets
from ._options import TrialOptions
from ._runs import Run


@dataclass(frozen=True)
class Columns:
    """The columns that describe one participant's trials.

    Attributes
    ----------
    runs : list of Run
        The open files.
    sources : list
        Where they came from.
    table : Table | None
        The user's table, with one row for each trial.
    decimal : str | None
        Its decimal mark.
    """

    runs: list[Run]
    sources: list[Any]
    table: Table | None
    decimal: str | None

    def get(self, name: str, *, labels: bool = False) -> pd.Series:
        """Look in the user's table first, and then in what came with the data."""
        if self.table is not None and self.table.has(name):
            return parse_column(self.table, name, decimal=self.decimal, labels=labels)
        parts = [self._of_run(index, name, labels) for index in range(len(self.runs))]
        return pd.concat(parts, ignore_index=True)

    def _of_run(self, index: int, name: str, labels: bool) -> pd.Series:
        """Look in a run's events.tsv, metadata or event fields."""
        run, source = self.runs[index], self.sources[index]
        fields = pd.DataFrame() if run.events.fields is None else run.events.fields
        there = list(fields.columns)
        found = [c for c in there if c == name] or [
            c for c in there if fold(c) == fold(name)
        ]
        if not found and name in (entities := self._entities(index, source)):
            return pd.Series([entities[name]] * len(run.trials), name=name)
        if run.events.table is not None:
            return parse_column(run.events.table, name, decimal=".", labels=labels)
        if len(found) == 1:
            return fields[found[0]].infer_objects()
        if there := there + ([] if self.table is None else self.table.header):
            raise ValueError(
                f"There is no column {name!r}: the columns are {listing(there, 80)}."
            )
        raise ValueError(
            f"There is no column {name!r}, as the file has no metadata. Give a table "
            "of trials with --table."
        )

    def _entities(self, index: int, source: Any) -> dict[str, Any]:
        """Give the columns that tell one run from another."""
        if hasattr(source, "session"):
            run = (source.session, source.run)
            return {"run": str(run), "session": str(source.session)}
        return {"run": index + 1} if len(self.runs) > 1 else {}

    def as_frame(self) -> pd.DataFrame:
        """Tabulate all columns. Where two have one name, the table's is taken."""
        frames = []
        for index, run in enumerate(self.runs):
            own = run.events.fields
            own = pd.DataFrame(index=run.trials.index) if own is None else own
            if len(self.runs) > 1 and "run" not in own:
                own = own.assign(run=index + 1)
            frames.append(own)
        frame = pd.concat(frames, ignore_index=True)
        if self.table is None:
            return frame
        table = parse_columns(self.table, self.decimal)
        return pd.concat([table, frame.drop(columns=table, errors="ignore")], axis=1)


def table_paths(options: TrialOptions, names: list[str]) -> dict[str, list[str]]:
    """Say which table belongs to each participant."""
    tables = options.table
    if not tables:
        return {name: [] for name in names}
    if len(tables) == 1 and ("{name}" in tables[0] or options.participant_column):
        return {name: [tables[0].replace("{name}", name)] for name in names}
    if len(tables) != len(names):
        raise ValueError(
            f"--table {listing(tables, 3)} gives {len(tables)} for {len(names)} "
            "recordings. Give one table for each, a path with {name} in it, or "
            "--participant-column."
        )
    if len(names) > 1:
        pairs = zip(names, tables, strict=True)
        note(f"Tables, by their order: {listing((f'{n}: {t}' for n, t in pairs), 99)}.")
    return {name: [table] for name, table in zip(names, tables, strict=True)}


def read_aligned(
    paths: list[str], name: str, runs: list[Run], options: TrialOptions
) -> tuple[Table | None, str]:
    """Read one table for all runs or one for each, and say how rows met events."""
    if not paths:
        return None, ""
    shares = [runs] if len(paths) == 1 else [[run] for run in runs]
    pairs = zip(paths, shares, strict=True)
    found = [_read_one(path, name, own, options) for path, own in pairs]
    return join_tables([table for table, _ in found]), " ".join(how for _, how in found)


def _read_one(
    path: str, name: str, runs: list[Run], options: TrialOptions
) -> tuple[Table, str]:
    """Read a table with one row for each trial of these runs."""
    conditions = as_conditions(options.where)
    if options.participant_column:
        conditions.insert(0, Condition(options.participant_column, "=", (name,)))
    column = options.target or options.groups or options.onset_column
    column = column or next((condition.column for condition in conditions), None)
    table = read_table(path, column, encoding=options.encoding, sheet=options.sheet)
    table = select_rows(table, conditions, options.decimal)
    trials = pd.concat(run.trials for run in runs)
    times = trials.get(
        "onset", trials["sample"] / runs[0].data.info["sfreq"]
    ).to_numpy()
    if options.onset_column:
        if len(runs) > 1 or "onset" not in trials:
            raise ValueError("--onset-column needs one continuous recording a table.")
        return align_by_onsets(table, options.onset_column, times, options.decimal)
    readings = {}
    for kind in runs[0].readings:
        counts, rows = zip(*(run.readings[kind] for run in runs), strict=True)
        shifted = [own + sum(counts[:index]) for index, own in enumerate(rows)]
        readings[kind] = (sum(counts), np.concatenate(shifted))
    slots = Slots(readings, trials["event"].to_numpy(), times, "onset" in trials)
    return align_rows(table, slots, options.rows)


def add_targets(
    trials: pd.DataFrame, columns: Columns, options: TrialOptions
) -> tuple[pd.DataFrame, int]:
    """Add ``target`` and ``group``, and count the trials that have no target.

    Trials are dropped only if that is asked for. The others keep their index.
    """
    trials, n_missing = trials.assign(target=trials["label"]), 0
    for condition in as_conditions(options.keep):
        try:
            trials = trials[
                condition.holds(columns.get(condition.column)[trials.index])
            ]
        except ValueError as error:
            raise ValueError(f"--keep {condition}: {error}") from None
    if options.groups:
        trials = trials.assign(group=columns.get(options.groups, labels=True))
    if options.target:
        targets = columns.get(options.target, labels=options.task == "classification")
        targets = targets[trials.index]
        missing = targets.isna() | targets.isin([np.inf, -np.inf, "", "n/a"])
        if n_missing := int(missing.sum()):
            found = (
                f"{options.target!r} is missing for {n_missing} of {len(trials)} "
                f"epochs ({listing(np.flatnonzero(missing))}, counting from 0)"
            )
            if columns.table is not None:
                lines = (
                    columns.table.rows[i][0] or "none" for i in missing.index[missing]
                )
                found += f", in lines {listing(lines)} of {columns.table.path}"
            if missing.all():
                raise ValueError(f"{found}.")
            if not options.drop_missing:
                raise ValueError(
                    f"{found}. Fill them in, or leave them out with --drop-missing."
                )
            note(f"{found}. They are left out.")
        targets = transform_targets(targets[~missing], options.transform, "--transform")
        trials = trials[~missing].assign(target=targets)
    if options.groups and trials["group"].isna().any():
        raise ValueError(f"{options.groups!r} is missing for some epochs. Fill it in.")
    return trials, n_missing


def choose_task(targets: pd.Series, options: TrialOptions) -> str:
    """Tell classes from a graded target, over all participants."""
    if options.task:
        return options.task
    if not _are_numbers(targets) or targets.nunique() <= 2:
        return "classification"
    if targets.nunique() <= 10 and not (targets % 1).any():
        note(
            f"{options.target!r} holds {targets.nunique()} whole numbers, and is taken "
            "as graded. If they are codes of classes, pass --task classification."
        )
    return "regression"


def as_targets(targets: pd.Series, task: str, name: str, offer: str) -> pd.Series:
    """Make the targets floats or text, and check that there is something to decode."""
    if task == "regression":
        if not _are_numbers(targets):
            raise ValueError(
                f"Regression needs numbers, but {name!r} holds labels such as "
                f"{targets.iloc[0]!r}."
            )
        if targets.nunique() < 2:
            raise ValueError(f"{name!r} is {targets.iloc[0]:g} in all epochs.")
        if len(targets) < 8:
            raise ValueError(f"Too few epochs: there are {len(targets)}; it takes 8.")
        return targets.astype(float)
    labels = targets.map(lambda v: as_text(v) if isinstance(v, float) else str(v))
    counts = labels.value_counts()
    if len(counts) < 2:
        raise ValueError(
            f"There is only one class, {counts.index[0]!r}. Choose at least two with "
            f"--events, or a column with --target. {offer}"
        )
    if len(rare := counts[counts < 3]):
        raise ValueError(
            f"Too few epochs: the classes {listing(map(repr, rare.index))} have under "
            f"3 each. Choose others with --events or --target. {offer}"
        )
    return labels


def _are_numbers(targets: pd.Series) -> bool:
    types = pd.api.types
    return types.is_numeric_dtype(targets) and not types.is_bool_dtype(targets)
