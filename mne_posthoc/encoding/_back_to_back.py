"""Back-to-back regression, resolved in time.

A solver takes the centred training data (n_times, n_train, n_channels), their centred
factors (n_train, n_factors) and the test data (n_times, n_test, n_channels), and
returns the decoded factors (n_times, n_test, n_factors).
"""

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state, get_tags
from sklearn.utils.parallel import Parallel, delayed

from .._arrays._scaling import feature_scale
from .._stats._folds import check_folds, read_cv
from .._storage import stored
from .._text import listing
from .._typing import Array, Tunable
from ..linear._parameters import is_auto, read_range
from ._base import FactorModel, least_squares
from ._design import INTERCEPT, check_rank, collinear_columns, trial_table

Solver = Callable[[Array, Array, Array], Array]

# The range that "auto" searches, for z-scored data, and the number of values in it.
_GRIDS = {
    "ridge": (1e-2, 1e6, 17),
    "lasso": (0.02, 1.0, 8),
    "elastic_net": (0.04, 2.0, 8),
    "network": (1.0, 16.0, 3),
}

_BLOCK = 2**18  # values of the data that are decoded at once; bounds the memory
_ATTEMPTS = 200


def make_solver(solver: Any, alpha: Tunable, seed: int) -> Solver:
    """Check the choice of solver and penalty, and return the function."""
    named = isinstance(solver, str)
    if named and solver in _GRIDS:
        alphas = _alphas(alpha, *_GRIDS[solver])
        if solver == "ridge":
            return partial(ridge, alphas=alphas)
        if solver == "network":
            return partial(_network, alphas=alphas, seed=seed)
        return partial(each_time, _sparse(alphas, 1.0 if solver == "lasso" else 0.5))
    if not (solver == "ols" if named else _is_regressor(solver)):
        raise ValueError(
            f"solver must be 'ols', {', '.join(map(repr, _GRIDS))} or a scikit-learn "
            f"regressor, got {solver!r}."
        )
    if not is_auto(alpha):
        raise ValueError(f"alpha has no effect with solver={solver!r}. Leave it out.")
    return ols if named else partial(each_time, solver)


def ols(train: Array, factors: Array, test: Array) -> Array:
    """Decode by least squares, of least norm where the data are rank-deficient."""
    # The cut-off is for data that were once stored in single precision.
    return test @ (np.linalg.pinv(train, rtol=1e-6) @ factors)


def ridge(train: Array, factors: Array, test: Array, alphas: Array) -> Array:
    """Decode by ridge, choosing alpha by leave-one-out for each time and factor."""
    n_times, n_train, n_channels = train.shape
    flipped = train.transpose(0, 2, 1)
    if n_channels < n_train:
        variances, directions = np.linalg.eigh(flipped @ train)
        variances = np.maximum(variances, 0)
        scores = train @ directions  # (time, epoch, component)
    else:
        variances, basis = np.linalg.eigh(train @ flipped)
        variances = np.maximum(variances, 0)
        kept = variances > 1e-13 * variances[:, -1:]
        lengths = np.sqrt(np.where(kept, variances, 1.0))[:, None]
        scores = basis * (lengths * kept[:, None])
        directions = flipped @ (basis * (kept[:, None] / lengths))
    gains = 1 / (variances[:, :, None] + alphas)  # (time, component, alpha)
    loadings = scores.transpose(0, 2, 1) @ factors  # (time, component, factor)
    weights = gains[:, :, None] * loadings[..., None]  # (..., factor, alpha)
    residuals = scores @ weights.reshape(n_times, weights.shape[1], -1)
    residuals = residuals.reshape(n_times, n_train, -1, len(alphas))
    residuals -= factors[:, :, None]
    leverage = scores**2 @ gains + 1 / n_train  # the intercept adds 1 / n
    residuals /= (1 - leverage)[:, :, None]
    best = np.einsum("tefa,tefa->tfa", residuals, residuals).argmin(axis=2)
    chosen = np.take_along_axis(weights, best[:, None, :, None], axis=3)[..., 0]
    return test @ (directions @ chosen)


def each_time(regressor: Any, train: Array, factors: Array, test: Array) -> Array:
    """Decode with a fresh copy of a scikit-learn regressor at every time."""
    n_factors = factors.shape[1]
    jointly = n_factors > 1 and get_tags(regressor).target_tags.multi_output
    decoded = np.zeros((len(test), test.shape[1], n_factors))
    for time in np.flatnonzero(train.any(axis=(1, 2))):
        for which in [slice(None)] if jointly else range(n_factors):
            fitted = clone(regressor).fit(train[time], factors[:, which])
            out = decoded[time, :, which]
            out[:] = np.reshape(fitted.predict(test[time]), out.shape)
    return decoded


def _is_regressor(solver: Any) -> bool:
    if isinstance(solver, type) or not hasattr(solver, "__sklearn_tags__"):
        return False
    return get_tags(solver).estimator_type == "regressor"


def _alphas(alpha: Any, low: float, high: float, count: int) -> Array:
    """Return the penalties to choose from."""
    if isinstance(alpha, Real) and alpha == 0:
        raise ValueError("alpha must be positive. For no penalty, use solver='ols'.")
    low, high = read_range("alpha", alpha, (low, high))
    return np.geomspace(low, high, count if low < high else 1)


def _sparse(alphas: Array, l1_ratio: float) -> Any:
    """Make the lasso or the elastic net."""
    from sklearn.linear_model import ElasticNet, ElasticNetCV

    options = {"l1_ratio": l1_ratio, "max_iter": 10_000, "tol": 1e-3}
    if len(alphas) == 1:
        return ElasticNet(alphas[0], **options)
    return ElasticNetCV(alphas=alphas, cv=3, **options)


def _network(
    train: Array, factors: Array, test: Array, alphas: Array, seed: int
) -> Array:
    """Decode with one hidden layer, choosing alpha on a third of the training half."""
    from sklearn.model_selection import GridSearchCV, ShuffleSplit
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=(8,),
        activation="tanh",
        solver="lbfgs",
        alpha=alphas[0],
        max_iter=50,
        random_state=seed,
    )
    if len(alphas) > 1:
        held_out = ShuffleSplit(1, test_size=1 / 3, random_state=seed)
        network = GridSearchCV(
            network, {"alpha": alphas}, cv=held_out, scoring="neg_mean_squared_error"
        )
    # Stopping early is part of this solver, and biases nothing in the other half.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return each_time(network, train, factors, test)


@stored("mne_posthoc.BackToBack")
class BackToBack(FactorModel):
    """Find which of several correlated factors drive the brain response, and when.

    At each time, all factors are decoded from the channels in one half of the epochs.
    In the other half, the decoded factors are regressed on the true ones. A factor's
    *influence* is the coefficient of its true value in the regression for its decoded
    value, averaged over splits :footcite:`King2020,Saurabh2021`. The influence is zero
    on average for a factor that is only correlated with a cause, provided that the
    cause is among the factors and acts linearly.

    Parameters
    ----------
    solver : {"ridge", "ols", "lasso", "elastic_net", "network"} | regressor
        The decoder; other classes call this argument ``estimator``. Ridge and ordinary
        least squares solve all times at once. All other choices are fitted at each
        time, and are much slower. The network has one hidden layer of eight units. The
        second regression never has a penalty, because a penalty would spread the
        influence of a cause over the factors that are correlated with it.
    alpha : float | "auto" | (float, float)
        The penalty of a named decoder, in scikit-learn's units: a number (fixed),
        "auto" (tuned) or ``(low, high)`` (tuned within that range). It is tuned for
        each split and time, on the half of the epochs that the decoder is fitted on.
        Ridge also tunes it for each factor.
    n_splits : int
        The number of random splits into halves.
    cv : int | splitter | list of (array, array) | None
        Your own splits, in place of the random halves. The decoder is fitted on the
        first part of each split.
    scaling : {"feature", "channel"} | None
        ``"feature"`` z-scores each channel at each time. ``"channel"`` uses one scale
        for all times of a channel. The factors are always z-scored.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    tmin, tmax : float | None
        The time window, in seconds.
    n_jobs : int | None
        The number of splits to run in parallel.
    random_state : int | numpy.random.RandomState | numpy.random.Generator | None
        The seed of the splits and of the network.

    Attributes
    ----------
    influence_ : ndarray, shape (n_factors, n_times)
        Near zero for a factor without an effect of its own, and up to about one for a
        factor that is decoded without error. It has no unit and no direction.
    decoding_ : ndarray, shape (n_factors, n_times)
        The score of plain decoding, for comparison: the correlation of each decoded
        factor with the true one, in the second half of the epochs.
    factor_names_ : list of str
        The columns of the design matrix, without the intercept.
    pattern_ : ndarray, shape (n_factors, n_channels, n_times)
        The response to each factor, in sensor units per unit of the factor. It comes
        from an encoding model that is fitted on all epochs.

    See Also
    --------
    mne_posthoc.encoding.EncodingModel : The response to each factor, on its own.
    mne_posthoc.encoding.group_influence : Test the influence across participants.
    mne_posthoc.viz.plot_influence : Draw the influence over time.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    Both factors can be decoded, but only one has an influence:

    >>> from mne_posthoc import BackToBack
    >>> from mne_posthoc.datasets import simulate_factors
    >>> epochs, _ = simulate_factors(400, n_times=20, random_state=0)
    >>> model = BackToBack().fit(epochs, "cause + correlate")
    >>> peak = model.influence_[0].argmax()
    >>> model.decoding_[:, peak].round(1)
    array([1. , 0.8])
    >>> abs(model.influence_[:, peak]).round(1)
    array([0.9, 0. ])
    """

    influence_: Array
    decoding_: Array

    def __init__(
        self,
        solver: Any = "ridge",
        *,
        alpha: Tunable = "auto",
        n_splits: int = 20,
        cv: Any = None,
        scaling: str | None = "feature",
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.solver = solver
        self.alpha = alpha
        self.n_splits = n_splits
        self.cv = cv
        self.scaling = scaling
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, factors: Any = None, groups: Any = None) -> Self:
        """Estimate the influence of each factor at each time.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | array
            The data. A 2-D array counts as one time.
        factors : str | list of str | pandas.DataFrame | array | None
            A formula, metadata columns or values, as in :func:`design_matrix`.
        groups : array-like | str | None
            The group of each epoch, such as its run, or a metadata column. The epochs
            of one group always stay in the same half.

        Returns
        -------
        self : BackToBack
            The fitted model.
        """
        seed = self.random_state
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**31)
        rng = check_random_state(seed)
        solver = make_solver(self.solver, self.alpha, rng.randint(2**31 - 1))
        training = self._read_training(X, None, _with_events(groups, X))
        design, matrix = self._read_factors(training, factors)
        data = np.atleast_3d(training.data)
        matrix = matrix.drop(columns=INTERCEPT, errors="ignore")
        if not matrix.shape[1]:
            raise ValueError("There is only an intercept. Name at least one factor.")
        matrix.insert(0, INTERCEPT, 1.0)
        check_rank(matrix)
        splits = self._splits(matrix, training.groups, rng)
        for name in matrix.columns[1:] if self.cv is None else ():
            training.check_order(matrix[name].to_numpy(), False, f"factor {name!r}")

        values = matrix.to_numpy()[:, 1:]
        values = (values - values.mean(axis=0)) / values.std(axis=0)
        scaled = _standardise(data, self.scaling)
        results = Parallel(self.n_jobs)(
            delayed(_one_split)(scaled, values, first, second, solver)
            for first, second in splits
        )
        self.influence_, self.decoding_ = np.mean(results, axis=0)
        pattern, variances = least_squares(matrix.to_numpy(), data)
        self.pattern_ = pattern[1:]
        self.factor_names_ = list(matrix.columns[1:])
        self._describe(training.layout, design, variances[1:])
        return self

    def _splits(
        self, matrix: pd.DataFrame, groups: Array | None, rng: np.random.RandomState
    ) -> list[tuple[Array, Array]]:
        """Return splits in whose halves all factors can be told apart."""
        n_epochs, least = len(matrix), 2 * max(matrix.shape[1] + 1, 4)
        if n_epochs < least:
            raise ValueError(
                f"Two halves need at least {least} epochs for these factors, got "
                f"{n_epochs}. Use more epochs or fewer factors."
            )
        values = matrix.to_numpy()

        def confounded(split: tuple[Array, Array]) -> str:
            columns = np.union1d(*(collinear_columns(values[half]) for half in split))
            return listing(matrix.columns[columns[columns > 0]])

        if self.cv is not None:
            splits = read_cv(self.cv, values[:, 1], groups, classify=False)
            check_folds(splits, groups)
            if names := next(filter(None, map(confounded, splits)), ""):
                raise ValueError(
                    f"In one part of a split of cv, the factors {names} are constant "
                    "or collinear. Use larger, shuffled parts, or cv=None."
                )
            return splits
        if not isinstance(self.n_splits, Integral) or self.n_splits < 1:
            raise ValueError(f"n_splits must be 1 or more, got {self.n_splits!r}.")
        groups = np.arange(n_epochs) if groups is None else groups
        n_groups, splits = groups.max() + 1, []
        for _ in range(self.n_splits):
            # Drawing anew looks at the factors alone, so it cannot bias the result.
            for _ in range(_ATTEMPTS):
                first = rng.permutation(n_groups)[groups] < (n_groups + 1) // 2
                split = np.flatnonzero(first), np.flatnonzero(~first)
                if not (names := confounded(split)):
                    break
            else:
                raise ValueError(
                    f"The factors {names} are constant or collinear in one half of "
                    "every split. Merge rare levels, or leave out those factors."
                )
            splits.append(split)
        return splits


def _with_events(groups: Any, X: Any) -> Any:
    """Let the groups be "event", as a factor may."""
    table = trial_table(X) if isinstance(groups, str) and groups == "event" else None
    return groups if table is None else table["event"]


def _standardise(data: Array, scaling: str | None) -> Array:
    """Centre and scale, to the shape (n_times, n_epochs, n_channels)."""
    mean = data.mean(axis=0)
    centred = data - mean
    centred[:, np.ptp(data, axis=0) == 0] = 0  # not even rounding error
    centred /= feature_scale(centred, mean, scaling)
    return np.ascontiguousarray(centred.transpose(2, 0, 1))


def _one_split(
    data: Array, factors: Array, first: Array, second: Array, solver: Solver
) -> Array:
    """Return the influence and the plain decoding, shape (2, n_factors, n_times)."""
    known, true = (factors[i] - factors[i].mean(axis=0) for i in (first, second))
    step, blocks = max(1, _BLOCK // data[0].size), []
    for start in range(0, len(data), step):
        train, test = (data[start : start + step].take(i, 1) for i in (first, second))
        mean = train.mean(axis=1, keepdims=True)
        train -= mean
        test -= mean
        blocks.append(solver(train, known, test))
    decoded = np.concatenate(blocks)  # (time, epoch, factor)
    decoded -= decoded[:, :1].copy()  # makes a constant output exactly zero
    decoded -= decoded.mean(axis=1, keepdims=True)
    influence = np.einsum("fe,tef->ft", np.linalg.pinv(true), decoded)
    norms = np.linalg.norm(decoded, axis=1) * np.linalg.norm(true, axis=0)
    products = np.einsum("ef,tef->tf", true, decoded)
    return np.array([influence, (products / np.where(norms > 0, norms, 1)).T])
