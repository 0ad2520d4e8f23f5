"""Tests across participants: between models, and against chance."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._text import listing, note
from .._typing import Array
from ._participants import make_seed
from ._study import Study, as_score_table, chance_of_rows, mean_chance, records_of


def compare_models(
    study: Any,
    baseline: str | None = None,
    *,
    confidence: float = 0.95,
    n_permutations: int = 10_000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Test whether models score differently in the population of participants.

    Each participant gives one difference. Folds do not count as observations, since
    they share training data. The test flips the signs of the differences, two-sided,
    so it takes six participants to get below p = 0.05.

    Parameters
    ----------
    study : Study | pandas.DataFrame
        The result of :func:`evaluate`, or its ``scores``.
    baseline : str | None
        The model to compare each other one with. None compares all pairs.
    confidence : float
        The level of the interval, which is Student's and is not corrected.
    n_permutations : int
        The most sign flips to try. If there are fewer in all, the test is exact.
    random_state : int | numpy.random.Generator | None
        Seeds the flips.

    Returns
    -------
    pandas.DataFrame
        For each ``model`` and ``baseline``: the ``n`` participants who have both, the
        ``n_better`` of them, the mean ``difference`` with ``ci_low`` and ``ci_high``,
        ``p``, and ``p_holm``, which is corrected for the number of rows.

    See Also
    --------
    compare_to_chance : Tests each model against chance.

    Examples
    --------
    >>> import pandas as pd
    >>> from mne_posthoc.evaluation import compare_models
    >>> scores = pd.DataFrame({
    ...     "participant": list("abcdef") * 2,
    ...     "model": ["old"] * 6 + ["new"] * 6,
    ...     "score": [0.6, 0.7, 0.5, 0.6, 0.8, 0.6, 0.7, 0.8, 0.7, 0.7, 0.9, 0.8],
    ... })
    >>> compare_models(scores, "old")[["model", "n_better", "p"]]
      model  n_better        p
    0   new         6  0.03125
    """
    table = as_score_table(study)
    _check_options(confidence, n_permutations)
    if baseline is not None and baseline not in table:
        raise ValueError(f"There is no model {baseline!r}, only {listing(table)}.")
    if min(table.shape) < 2:
        raise ValueError(
            "A comparison needs at least two participants and two models; there are "
            f"{len(table)} and {table.shape[1]}. For one participant, make_report "
            "gives each model's gain over a baseline, with an approximate interval."
        )
    pairs = list(combinations(table, 2))
    if baseline is not None:
        pairs = [(baseline, model) for model in table if model != baseline]
    rng, rows = np.random.default_rng(make_seed(random_state)), []
    for base, model in pairs:
        gains = (table[model] - table[base]).dropna()
        margin = _margin(gains, confidence)
        rows.append(
            {
                "model": model,
                "baseline": base,
                "n": len(gains),
                "n_better": int((gains > 0).sum()),
                "difference": gains.mean(),
                "ci_low": gains.mean() - margin,
                "ci_high": gains.mean() + margin,
                "p": _sign_flip_p(gains.to_numpy(), n_permutations, rng),
            }
        )
    return _with_holm(rows)


def compare_to_chance(
    study: Study,
    *,
    chance: float | None = None,
    confidence: float = 0.95,
    n_permutations: int = 10_000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Test whether each model scores above chance in a group of participants.

    Each participant gives one score minus their chance level. The test flips the signs
    of these differences, one-sided, so it takes five participants to get below
    p = 0.05.

    Parameters
    ----------
    study : Study
        The result of :func:`evaluate`.
    chance : float | None
        The level to test against. None takes each participant's own.
    confidence : float
        The level of the interval, which is Student's, two-sided and not corrected.
    n_permutations : int
        The most sign flips to try. If there are fewer in all, the test is exact.
    random_state : int | numpy.random.Generator | None
        Seeds the flips.

    Returns
    -------
    pandas.DataFrame
        For each ``model``: the ``n`` participants, the ``n_above`` chance of them, the
        mean ``score`` with ``ci_low`` and ``ci_high``, ``chance``, ``p``, and
        ``p_holm``, which is corrected for the number of rows. A model with only one
        participant has no interval and no p.

    See Also
    --------
    permutation_test : Tests the score of one participant.
    compare_models : Tests the difference between models.

    Notes
    -----
    A small p shows that the data of *at least some* participants hold information on
    the target. It does not show that most people have the effect: a true score cannot
    lie below chance, so a few participants with an effect raise the mean of all. Nor
    does it show where the information comes from. Eye movements, or classes that
    follow the order of recording, raise the score in everyone.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import compare_to_chance, evaluate
    >>> from sklearn.linear_model import Ridge
    >>> group = [simulate_n400(40, sfreq=10, random_state=s)[0] for s in range(5)]
    >>> study = evaluate(group, Ridge(), "FAS", cv=2, refit=False, progress=False)
    >>> compare_to_chance(study)[["model", "n", "chance"]]
       model  n  chance
    0  Ridge  5     0.0
    """
    records = records_of(study)
    _check_options(confidence, n_permutations)
    levels = chance_of_rows(study) if chance is None else float(chance)
    table = study.scores.assign(chance=levels).dropna(subset="score")
    if table["chance"].isna().any():
        raise ValueError(f"The chance level of {study.metric} is unknown. Pass chance.")
    if table["participant"].nunique() < 2:
        raise ValueError(
            "A test of a group needs at least two participants. For one participant, "
            "use permutation_test."
        )
    if doubtful := records.doubtful:
        note(
            f"The scores of {listing(doubtful)} may be above chance without any "
            "effect, for the reason that evaluate warned of (the order of recording, "
            "overlap or copies). This test cannot tell the two apart."
        )
    rng, rows = np.random.default_rng(make_seed(random_state)), []
    for model, own in table.groupby("model", sort=False):
        gains, mean = own["score"] - own["chance"], own["score"].mean()
        margin = _margin(gains, confidence)
        p = _sign_flip_p(gains.to_numpy(), n_permutations, rng, one_sided=True)
        rows.append(
            {
                "model": model,
                "n": len(gains),
                "n_above": int((gains > 0).sum()),
                "score": mean,
                "chance": mean_chance(own["chance"]),
                "ci_low": max(mean - margin, records.metric.low),
                "ci_high": min(mean + margin, records.metric.high),
                "p": p if len(gains) > 1 else np.nan,
            }
        )
    return _with_holm(rows)


def _margin(gains: pd.Series, confidence: float) -> float:
    """Return half the width of Student's interval of the mean."""
    return float(stats.t.isf((1 - confidence) / 2, len(gains) - 1) * gains.sem())


def _with_holm(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Make the table, and correct its p-values for their number."""
    result = pd.DataFrame(rows)
    ranked = result["p"].dropna().sort_values()
    result["p_holm"] = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)
    return result


def _check_options(confidence: float, n_permutations: int) -> None:
    """Raise unless a test can be run with these."""
    check_confidence(confidence)
    if n_permutations < 1:
        raise ValueError(f"n_permutations must be 1 or more, got {n_permutations!r}.")


def check_confidence(confidence: float) -> None:
    """Raise unless the level is a fraction."""
    if not 0 < confidence < 1:
        raise ValueError(
            f"confidence must lie between 0 and 1, such as 0.95; got {confidence!r}."
        )


def _sign_flip_p(
    gains: Array, n_permutations: int, rng: np.random.Generator, one_sided: bool = False
) -> float:
    """Return the share of sign patterns with a sum as far from zero as the real one."""
    n = len(gains)
    if 2**n <= n_permutations:
        flips = np.arange(2**n)[:, None] >> np.arange(n) & 1
    else:
        flips = rng.integers(2, size=(n_permutations + 1, n))
        flips[0] = 0
    sums = (1 - 2 * flips) @ gains
    sums = sums if one_sided else np.abs(sums)
    return float(np.mean(sums >= sums[0] - 1e-12 * np.abs(gains).sum()))
