"""A test of influence across participants."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._stats._significance import check_permutations, flip_signs, p_values
from .._typing import Array
from ._back_to_back import BackToBack


@dataclass(frozen=True)
class GroupInfluence:
    """The influence of each factor in a group, from :func:`group_influence`.

    Attributes
    ----------
    factor_names : list of str
        The factors.
    times : ndarray, shape (n_times,) | None
        The times in seconds, or None if the models were fitted on arrays.
    influence : ndarray, shape (n_participants, n_factors, n_times)
        Each participant's influence.
    t_values : ndarray, shape (n_factors, n_times)
        The mean over participants, divided by its standard error.
    p_values : ndarray, shape (n_factors, n_times)
        One-sided, and corrected over all factors and times.

    See Also
    --------
    group_influence : Makes this result.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_factors
    >>> from mne_posthoc.encoding import BackToBack, group_influence
    >>> group = [simulate_factors(n_times=10, random_state=i)[0] for i in range(3)]
    >>> result = group_influence([BackToBack().fit(one, "cause") for one in group])
    >>> result.influence.shape
    (3, 1, 10)
    """

    factor_names: list[str]
    times: Array | None = field(repr=False)
    influence: Array = field(repr=False)
    t_values: Array = field(repr=False)
    p_values: Array = field(repr=False)


def group_influence(
    models: Sequence[BackToBack], *, n_permutations: int = 10_000, random_state: Any = 0
) -> GroupInfluence:
    """Test where the influence is above zero across participants.

    This is a permutation test. Each permutation flips the sign of some participants'
    influence, and keeps the largest t value over all factors and times. Each observed
    t value is compared with those maxima, which corrects for multiple comparisons.

    Parameters
    ----------
    models : list of BackToBack
        One fitted model for each participant, with the same factors and times. The
        smallest possible p value is ``2 ** -len(models)``.
    n_permutations : int
        The number of permutations. If fewer are possible, the test uses all of them.
    random_state : int | numpy.random.Generator | None
        The seed of the flips.

    Returns
    -------
    GroupInfluence
        The influences, t values and corrected p values.

    See Also
    --------
    mne_posthoc.BackToBack, mne_posthoc.viz.plot_influence

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_factors
    >>> from mne_posthoc.encoding import BackToBack, group_influence
    >>> group = [simulate_factors(n_times=10, random_state=i)[0] for i in range(6)]
    >>> models = [BackToBack().fit(epochs, "cause + correlate") for epochs in group]
    >>> result = group_influence(models)
    >>> result.factor_names
    ['cause', 'correlate']
    >>> (result.p_values < 0.05).any(axis=1)
    array([ True, False])
    """
    models = _check_alike(models)
    check_permutations(n_permutations)
    influence, n = np.array([model.influence_ for model in models]), len(models)
    # Flips keep the sum of squares, so t rises with the sum of these shares.
    norms = np.linalg.norm(influence, axis=0)
    shares = influence / np.where(norms > 1e-12, norms, np.inf)
    largest = flip_signs(
        lambda signs: (signs @ shares.reshape(n, -1)).max(axis=1),
        n,
        # Here the count includes the real signs.
        n_permutations - (2**n > n_permutations),
        np.random.default_rng(random_state),
    )
    observed = shares.sum(axis=0)
    t_values = observed * np.sqrt((n - 1) / np.maximum(n - observed**2, 1e-30))
    names, times = list(models[0].factor_names_), models[0].times_
    return GroupInfluence(
        names, times, influence, t_values, p_values(observed, largest)
    )


def _check_alike(models: Any) -> list[BackToBack]:
    """Raise unless these are fitted models with equal factors and times."""
    models = [models] if isinstance(models, BackToBack) else list(models)
    if len(models) < 2 or not all(isinstance(m, BackToBack) for m in models):
        raise ValueError("Give a list of two or more BackToBack, one per participant.")
    if len({id(model) for model in models}) < len(models):
        raise ValueError(
            "The list holds the same model twice: fit changes a model and returns it. "
            "Make a new BackToBack for each participant."
        )
    first = models[0]
    for index, model in enumerate(models):
        check_is_fitted(model)
        if model.factor_names_ != first.factor_names_:
            raise ValueError(
                f"Models 0 and {index} have different factors: {first.factor_names_} "
                f"and {model.factor_names_}. Fit all with the same factors and levels."
            )
        times = [np.nan if m.times_ is None else m.times_ for m in (first, model)]
        if model.influence_.shape != first.influence_.shape or not np.allclose(
            times[0], times[1], rtol=0, atol=1e-6, equal_nan=True
        ):
            raise ValueError(
                f"Models 0 and {index} have different times. Resample and crop "
                "all participants in the same way."
            )
    return models
