"""The cluster test of a group's scores over time."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import stats

from .._arrays._picks import time_slice
from .._stats._significance import check_permutations
from .._text import note
from .._typing import Array
from ._compare import warn_of_doubts, without_doubts
from ._participants import make_seed
from ._study import Study, records_of

#: With fewer participants, no cluster can have a p-value below 0.05.
FEWEST_PARTICIPANTS = 6


@dataclass(frozen=True, eq=False, repr=False)
class ClusterResult:
    """What :func:`cluster_test` found.

    Attributes
    ----------
    model : str
        The model that was tested.
    against : str | None
        The model that it was compared with. None is chance.
    participants : list of str
        Those who were in the test.
    clusters : pandas.DataFrame
        A row for each cluster, the largest first: ``start``, ``stop`` and ``peak`` in
        seconds, ``difference`` (at the peak), ``mass`` (the sum of its t-values) and
        ``p``. For a matrix, each of the three times comes as ``train_`` and ``test_``.
    times : ndarray, shape (n_times,)
        The tested times, in seconds.
    difference : ndarray, shape (n_times,) or (n_train_times, n_test_times)
        The mean score minus chance, or minus that of the other model.
    t : ndarray
        The t-value of each difference.
    p : ndarray
        The p-value of the cluster that each difference belongs to, and 1 outside the
        clusters. It describes the whole cluster, and not that time.
    threshold : float
        The t-value that a time had to pass to be part of a cluster.
    n_permutations : int
        The size of the null distribution. Zero if there is no cluster.

    See Also
    --------
    cluster_test : Makes it.
    mne_posthoc.viz.plot_time_course : Draws it, as ``test``.

    Examples
    --------
    >>> from mne_posthoc import TimeResolvedClassifier
    >>> from mne_posthoc.datasets import simulate_n400_study
    >>> from mne_posthoc.evaluation import cluster_test, evaluate
    >>> group, _ = simulate_n400_study(6, 40, strength=5, sfreq=10, random_state=0)
    >>> study = evaluate(group, TimeResolvedClassifier(), cv=2, progress=False)
    >>> list(cluster_test(study).clusters)
    ['start', 'stop', 'peak', 'difference', 'mass', 'p']
    """

    model: str
    against: str | None
    participants: list[str]
    clusters: pd.DataFrame
    times: Array
    difference: Array
    t: Array
    p: Array
    threshold: float
    n_permutations: int

    def __repr__(self) -> str:
        p = self.clusters["p"]
        return (
            f"<ClusterResult | {self.model} against {self.against or 'chance'}, "
            f"{len(self.participants)} participants | {np.sum(p <= 0.05)} of {len(p)} "
            "clusters with p <= 0.05; see .clusters>"
        )


def cluster_test(
    study: Study,
    model: str | None = None,
    against: str | None = None,
    *,
    diagonal: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    chance: float | None = None,
    p_threshold: float = 0.05,
    n_permutations: int = 1024,
    random_state: Any = 0,
) -> ClusterResult:
    """Test a group's scores over time against chance, or against another model.

    This runs :func:`mne.stats.permutation_cluster_1samp_test` on the participants'
    differences. The test is one-sided against chance, and two-sided between models.
    It shows *that* there is an effect. The edge of a cluster is not an onset: it moves
    with the noise and the number of participants.

    Parameters
    ----------
    study : Study
        The result of :func:`evaluate`, with a time-resolved model.
    model : str | None
        Its name. It can be left out if there is only one.
    against : str | None
        The name of a second model. None tests against chance. Only the participants
        who have scores with both are used.
    diagonal : bool
        Whether to test only the time course of a generalization matrix. That also
        happens if just one of two models has a matrix.
    tmin, tmax : float | None
        The times to test, in seconds. Choose them before you look at the scores.
    chance : float | None
        The chance level. None takes each participant's own, from the study.
    p_threshold : float
        A time joins a cluster if its own t-test has a p-value below this.
    n_permutations : int
        The number of random sign flips. A small group gets all possible ones.
    random_state : int | numpy.random.Generator | None
        Seeds the sign flips.

    Returns
    -------
    ClusterResult
        The clusters with their p-values, which are corrected for all tested times.

    See Also
    --------
    permutation_test_over_time : The test for one participant.
    mne_posthoc.viz.plot_time_course : Draw the scores with their clusters.

    Examples
    --------
    >>> from mne_posthoc import TimeResolvedClassifier
    >>> from mne_posthoc.datasets import simulate_n400_study
    >>> from mne_posthoc.evaluation import cluster_test, evaluate
    >>> group, _ = simulate_n400_study(6, 40, strength=5, sfreq=10, random_state=0)
    >>> study = evaluate(group, TimeResolvedClassifier(), cv=2, progress=False)
    >>> largest = cluster_test(study).clusters.iloc[0]
    >>> bool(largest["p"] < 0.05 and largest["start"] <= 0.4 <= largest["stop"])
    True
    """
    if not 0 < p_threshold < 0.5:
        raise ValueError(
            f"p_threshold must be a p-value below 0.5, such as 0.05; got {p_threshold}."
        )
    check_permutations(n_permutations, 2)
    model = records_of(study).choose_timed(model)
    names, values, times = differences(study, model, against, diagonal, chance)
    _check_group(study, names, against)
    sfreq = 1 / np.diff(times).mean() if len(times) > 1 else 1.0
    window = time_slice(times, sfreq, tmin, tmax)
    values, times = values[:, *[window] * (values.ndim - 1)], times[window]

    sides = 1 if against is None else 2
    threshold = float(stats.t.isf(p_threshold / sides, len(names) - 1))
    t, p = _t_values(values), np.ones(values.shape[1:])
    found, p_values, null = [], [], []
    if ((t if sides == 1 else np.abs(t)) > threshold).any():  # or MNE warns
        _, found, p_values, null = mne.stats.permutation_cluster_1samp_test(
            values,
            threshold,
            n_permutations,
            tail=2 - sides,
            stat_fun=_t_values,
            buffer_size=None,
            seed=make_seed(random_state) % 2**32,
            verbose="error",
        )
    mean, rows = values.mean(axis=0), []
    for cells, p_value in zip(found, p_values, strict=True):
        p[cells] = p_value
        peak = np.abs(mean[cells]).argmax()
        spans = [times[[own.min(), own.max(), own[peak]]] for own in cells]
        rows.append([*np.ravel(spans), mean[cells][peak], t[cells].sum(), p_value])
    axes = [""] if t.ndim == 1 else ["train_", "test_"]
    columns = [axis + name for axis in axes for name in ("start", "stop", "peak")]
    table = pd.DataFrame(
        rows, columns=[*columns, "difference", "mass", "p"], dtype=float
    ).sort_values("mass", key=np.abs, ascending=False, ignore_index=True)
    return ClusterResult(
        model, against, names, table, times, mean, t, p, threshold, len(null)
    )


def differences(
    study: Study,
    model: str,
    against: str | None,
    diagonal: bool,
    chance: float | None = None,
) -> tuple[list[str], Array, Array]:
    """Return the participants, their scores less chance or a model's, and the times."""
    records = records_of(study)
    models = [model] if against is None else [model, records.choose_timed(against)]
    is_matrix = not diagonal and set(models) <= set(records.generalizing)
    read = study.get_generalization if is_matrix else study.get_time_courses
    (scores, times), names = read(model), study.get_participants(model)
    if against is None:
        rows = records.models[model].values()
        levels = np.array([own.chance if chance is None else chance for own in rows])
        if np.isnan(levels).any():
            raise ValueError(
                f"The chance level of {study.metric} is unknown. Pass chance."
            )
        return names, (scores.T - levels).T, times
    if against == model:
        raise ValueError(f"model and against are both {model!r}. Name two models.")
    (others, other_times), known = read(against), study.get_participants(against)
    if len(times) != len(other_times) or np.abs(times - other_times).max() > 1e-5:
        raise ValueError(
            f"The times of the models {model!r} and {against!r} differ. Give both the "
            "same tmin, tmax and sampling rate."
        )
    both = [name for name in names if name in known]
    pairs = [scores[names.index(name)] - others[known.index(name)] for name in both]
    return both, np.array(pairs), times


def cluster_test_if_possible(
    study: Study, model: str, against: str | None = None, *, diagonal: bool
) -> ClusterResult | None:
    """Run the test for a figure or report; None if it could not find anything."""
    records = records_of(study)
    names = set(records.models[model]) & set(records.models[against or model])
    is_unknown = against is None and np.isnan(records.chance(model))
    if is_unknown or len(names) < FEWEST_PARTICIPANTS:
        return None
    with without_doubts():
        return cluster_test(study, model, against, diagonal=diagonal)


def _check_group(study: Study, names: list[str], against: str | None) -> None:
    """Say what cannot be tested, or not be trusted."""
    if len(names) < 2:
        raise ValueError(
            f"A cluster test needs a group, but there are scores of {len(names)} "
            "participant. For one participant, use permutation_test_over_time."
        )
    if len(names) < FEWEST_PARTICIPANTS:
        note(
            f"With {len(names)} participants, no cluster can have p < 0.05: that needs "
            f"at least {FEWEST_PARTICIPANTS}. Test each participant with "
            "permutation_test_over_time."
        )
    if against is None:
        warn_of_doubts(study, names)


def _t_values(values: Array) -> Array:
    """Compute t, also where all participants have the same score, such as 1."""
    variance = np.maximum(values.var(axis=0, ddof=1), 1e-24)
    return values.mean(axis=0) / np.sqrt(variance / len(values))
