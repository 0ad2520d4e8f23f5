"""What a report is made from, and the tables and patterns that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import stats

from .._typing import Array
from ..evaluation import Study
from ..features._checks import listing

#: For each metric its name, its chance level and its lowest value.
METRICS = {"r": ("Pearson's r", 0.0, -1.0), "roc_auc": ("ROC-AUC", 0.5, 0.0)}


@dataclass(frozen=True)
class Results:
    """A finished analysis.

    Attributes
    ----------
    study : Study
        With the models kept.
    model, baseline : str
        The names of the model that is reported on, and of the plain one.
    target : str
        What was decoded.
    data : pandas.DataFrame
        One row a participant, to be shown as it is.
    load : dict of callable
        Gives each participant's epochs before cleaning.
    folds : dict of str
        For each participant, how the folds were made, as words after "10 folds".
    cutting : str
        Sentences on how the epochs and targets came about.
    template : str | None
        What the template is, in words.
    command : str
        The command line.
    """

    study: Study
    model: str
    baseline: str
    target: str
    data: pd.DataFrame
    load: dict[str, Callable[[], mne.BaseEpochs]]
    folds: dict[str, str]
    cutting: str
    template: str | None
    command: str

    @property
    def fitted(self) -> dict[str, Any]:
        """The model fitted on all epochs, for each participant where that worked."""
        models = self.study.models.items()
        return {name: own[self.model] for name, own in models if self.model in own}

    @property
    def is_group(self) -> bool:
        """Whether several participants have scores."""
        return bool(self.study.scores["participant"].nunique() > 1)

    @property
    def metric(self) -> str:
        """The name of the score."""
        return METRICS[self.study.scores["metric"].iloc[0]][0]

    @property
    def classes(self) -> list[str]:
        """The sorted labels; none for a graded target."""
        if self.study.scores["metric"].iloc[0] == "r":
            return []
        return sorted(self.study.predictions["y"].unique())

    @property
    def pattern_targets(self) -> list[str | None]:
        """The argument ``target`` for each pattern."""
        return list(self.classes) if len(self.classes) > 2 else [None]


def interval(scores: Array, metric: str | None, *, folds: bool) -> tuple[float, float]:
    """Give Student's 95 % interval of a mean over participants or folds.

    Folds share training data, so their variance is scaled by 1/k + 1/(k - 1) and not
    by 1/k (Nadeau and Bengio, 2003). The interval stays in the metric's range.
    """
    n = len(scores)
    if n < 2 or np.isnan(scores).any() or not np.ptp(scores):
        return np.nan, np.nan
    share = 1 / n + (1 / (n - 1) if folds else 0)
    half = stats.t.ppf(0.975, n - 1) * np.sqrt(share * np.var(scores, ddof=1))
    bounds = (-np.inf, np.inf) if metric is None else (METRICS[metric][2], 1)
    low, high = np.clip(np.mean(scores) + np.array([-half, half]), *bounds)
    return float(low), float(high)


def score_table(study: Study) -> pd.DataFrame:
    """List each participant's score with each model, its interval and chance."""
    table = study.scores.copy()
    metric = table["metric"].iloc[0]
    by_fold = study.fold_scores.groupby(["participant", "model"])["score"]
    table[["ci_low", "ci_high"]] = [
        interval(by_fold.get_group(key).to_numpy(), metric, folds=True)
        for key in zip(table["participant"], table["model"], strict=True)
    ]
    table["chance"] = METRICS[metric][1]
    first = ["participant", "model", "metric", "score", "ci_low", "ci_high", "chance"]
    return table[[*first, "n_epochs", "n_folds"]]


def summary_table(study: Study) -> pd.DataFrame:
    """List each model's score: the mean over participants, if there are several."""
    table = score_table(study)
    if table["participant"].nunique() == 1:
        return table
    metric = table["metric"].iloc[0]
    rows = [
        (model, metric, own.mean(), *interval(own.to_numpy(), metric, folds=False))
        + (METRICS[metric][1], len(own))
        for model, own in table.groupby("model", sort=False)["score"]
    ]
    columns = [
        "model",
        "metric",
        "score",
        "ci_low",
        "ci_high",
        "chance",
        "n_participants",
    ]
    return pd.DataFrame(rows, columns=columns)


def show_interval(low: float, high: float) -> str:
    """Write an interval, or that there is none."""
    return "n/a" if np.isnan(low) else f"{low:.3f} to {high:.3f}"


def mean_pattern(results: Results, target: str | None, kind: str) -> mne.Evoked:
    """Average the participants' patterns over the channels that all have.

    Raises ValueError if they have no channels or times in common.
    """
    patterns = results.study.get_patterns(results.model, target, kind)
    first, *others = patterns.values()
    if not others:
        return first
    if unlike := [
        name
        for name, pattern in patterns.items()
        if len(pattern.times) != len(first.times)
        or not np.allclose(pattern.times, first.times, atol=1e-5)
    ]:
        raise ValueError(
            f"The times of {listing(unlike)} differ from those of the first "
            "participant. --resample, --tmin and --tmax make them alike."
        )
    shared = [n for n in first.ch_names if all(n in p.ch_names for p in others)]
    if not shared:
        raise ValueError("The participants have no good channel in common.")
    data = [p.data[[p.ch_names.index(n) for n in shared]] for p in patterns.values()]
    mean = first.pick(shared)
    mean.data, mean.nave = np.mean(data, axis=0), len(patterns)
    return mean
