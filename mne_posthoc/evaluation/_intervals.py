"""A study's scores with their intervals and chance levels."""

import numpy as np
import pandas as pd
from scipy import stats

from .._stats._metrics import Metric
from .._typing import Array
from ._study import Study, chance_of_rows, mean_chance, records_of


def interval(
    scores: Array,
    metric: Metric | str | None,
    *,
    folds: bool,
    ratio: float | None = None,
) -> tuple[float, float]:
    """Give Student's 95 % interval of a mean over participants or folds.

    Folds share training data, so their variance is scaled by 1/k + ratio and not by
    1/k (Nadeau and Bengio, 2003). The ratio is that of test to training epochs; None
    stands for folds that test each epoch once. The interval stays in the metric's
    range.
    """
    n = len(scores)
    if n < 2 or np.isnan(scores).any() or not np.ptp(scores):
        return np.nan, np.nan
    share = 1 / n + ((ratio or 1 / (n - 1)) if folds else 0)
    half = stats.t.ppf(0.975, n - 1) * np.sqrt(share * np.var(scores, ddof=1))
    known = metric if isinstance(metric, Metric) else Metric(metric or "")
    ends = np.mean(scores) + np.array([-half, half])
    low, high = np.clip(ends, known.low, known.high)
    return float(low), float(high)


def score_table(study: Study) -> pd.DataFrame:
    """List each participant's score with each model, its interval and chance."""
    table = study.scores.copy()
    by_fold = study.fold_scores.groupby(["participant", "model"])["score"]
    ends = []
    for row in table.itertuples():
        own = by_fold.get_group((row.participant, row.model)).to_numpy()
        # The r of small folds is not their plain mean, but varies as they do.
        own, about = (
            own - own.mean() + row.score,
            records_of(study).participants[row.participant],
        )
        ends.append(interval(own, study.metric, folds=True, ratio=about.test_ratio))
    table[["ci_low", "ci_high"]] = ends
    table["chance"] = chance_of_rows(study)
    first = ["participant", "model", "metric", "score", "ci_low", "ci_high", "chance"]
    return table[[*first, "n_epochs", "n_folds"]]


def summary_table(study: Study) -> pd.DataFrame:
    """List each model's score: the mean over participants, if there are several."""
    table = score_table(study)
    if table["participant"].nunique() == 1:
        return table
    rows = []
    for model, own in table.groupby("model", sort=False):
        scores, chance = own["score"].to_numpy(), mean_chance(own["chance"])
        ends = interval(scores, study.metric, folds=False)
        rows.append((model, study.metric, scores.mean(), *ends, chance, len(own)))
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
