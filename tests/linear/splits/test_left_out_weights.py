import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model as lm
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier

from mne_posthoc.linear._base_model import LeftOutWeights, affine_weights
from mne_posthoc.linear._logistic_penalty import penalty_setting, read_penalty
from mne_posthoc.linear._splits import LeaveEpochOut, LeaveFoldsOut

each_form = pytest.mark.parametrize("p", [5, 40], ids=["primal", "dual"])


def left_out(model, p, k=1, folds=False, n=24):
    """Return the fitted model, its LeftOutWeights, their result and a refitter."""
    rng = np.random.default_rng(0)
    if is_classifier(model):
        y = np.arange(n) % max(k, 2)
        signal = np.eye(max(k, 2))[y]
    else:
        signal = rng.normal(size=(n, k))
        y = signal[:, 0] if k == 1 else signal
    X = 0.5 * signal @ rng.normal(size=(signal.shape[1], p)) + rng.normal(size=(n, p))
    fitted, data = clone(model).fit(X, y), X - X.mean(axis=0)
    splits = (
        LeaveFoldsOut(data, n, KFold(3).split(X)) if folds else LeaveEpochOut(data, n)
    )
    method = LeftOutWeights(fitted, X, y, affine_weights(fitted, X)[0])

    def refit(twin):
        fits = (clone(twin).fit(X[train], y[train]) for train in splits.train_sets())
        return np.stack([affine_weights(fit, X)[0] for fit in fits])

    return fitted, method, method(splits, np.arange(n)), refit


@each_form
@pytest.mark.parametrize("folds", [False, True])
@pytest.mark.parametrize(
    ("model", "k"),
    [
        (lm.Ridge(3.0), 1),
        (lm.Ridge(3.0), 2),
        (lm.LinearRegression(), 1),
        (lm.RidgeClassifier(3.0), 1),
        (lm.RidgeClassifier(3.0), 3),
    ],
    ids=str,
)
def test_ridge_has_a_closed_form(model, k, p, folds):
    _, method, weights, refit = left_out(model, p, k, folds, n=12)
    assert not method.needs_refits
    assert_allclose(weights, refit(model), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "k"),
    [
        (lm.Ridge(fit_intercept=False), 1),
        (lm.Ridge(np.array([1.0, 30.0])), 2),
        (lm.Lasso(0.05), 1),
        (lm.LogisticRegression(), 3),
        (lm.LogisticRegression(class_weight="balanced"), 1),
    ],
    ids=str,
)
def test_other_models_are_refitted(model, k):
    _, method, weights, refit = left_out(model, 5, k, folds=True)
    assert method.needs_refits
    assert_allclose(weights, refit(model), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (lm.RidgeCV([1, 10, 100]), lambda m: lm.Ridge(m.alpha_)),
        (lm.LassoCV(alphas=[0.01, 0.1], cv=2), lambda m: lm.Lasso(m.alpha_)),
        (
            GridSearchCV(lm.Ridge(), {"alpha": [1, 9]}, cv=2),
            lambda m: m.best_estimator_,
        ),
    ],
    ids=["RidgeCV", "LassoCV", "GridSearchCV"],
)
def test_a_searched_penalty_is_held(model, fixed):
    fitted, _, weights, refit = left_out(model, 5, folds=True)
    assert_allclose(weights, refit(fixed(fitted)), atol=1e-9)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # its defaults are changing
@pytest.mark.parametrize("k", [1, 3])
def test_the_penalty_of_logistic_regression_cv_is_held(k):
    ((name, values),) = penalty_setting([100.0, 1.0]).items()
    model = lm.LogisticRegressionCV(**{f"{name}s": values}, cv=2)
    fitted, method, weights, refit = left_out(model, 5, k, folds=True)
    assert method.needs_refits == (k == 3)
    chosen = {name: np.ravel(getattr(fitted, f"{name}_"))[0]}
    assert_allclose(weights, refit(lm.LogisticRegression(**chosen)))


@pytest.mark.filterwarnings("ignore:'C' was deprecated")
@pytest.mark.skipif(not hasattr(lm.LogisticRegression(), "C"), reason="C is gone")
def test_a_penalty_is_read_under_either_name():
    for setting in ({"C": 0.25}, penalty_setting(4.0)):
        assert (
            read_penalty(lm.LogisticRegression(**setting).fit([[0], [1]], [0, 1])) == 4
        )


@each_form
@pytest.mark.parametrize("k", [1, 3])
def test_a_newton_step_gets_close_to_the_logistic_refit(p, k):
    model = lm.LogisticRegression(**penalty_setting(10), tol=1e-8)
    model = OneVsRestClassifier(model) if k == 3 else model
    _, method, weights, refit = left_out(model, p, k, n=15)
    exact = refit(model)
    assert not method.needs_refits
    assert np.linalg.norm(weights - exact) < 0.1 * np.linalg.norm(exact - exact.mean(0))


@pytest.mark.parametrize("C", [1.0, 1e4])
def test_also_where_the_solver_stops_early_on_separable_classes(C):
    X, y = np.random.default_rng(0).normal(size=(16, 400)), np.arange(16) % 2
    X -= X.mean(axis=0)
    model, splits = (
        lm.LogisticRegression(**penalty_setting(1 / C)).fit(X, y),
        LeaveEpochOut(X, 16),
    )
    fast = LeftOutWeights(model, X, y, model.coef_)(splits, np.arange(16))
    exact = [
        clone(model).fit(X[train] - X[train].mean(axis=0), y[train]).coef_
        for train in splits.train_sets()
    ]
    outputs = [splits.apply(X, np.array(weights))[:, 0] for weights in (fast, exact)]
    assert np.corrcoef(outputs)[0, 1] > 0.95


def test_a_frozen_model_keeps_its_weights():
    X = np.random.default_rng(0).normal(size=(8, 3))
    ridge = lm.Ridge().fit(X, X[:, 0])
    method = LeftOutWeights(FrozenEstimator(ridge), X, X[:, 1], ridge.coef_[None])
    weights = method(LeaveEpochOut(X - X.mean(0), 8), np.arange(8))
    assert_allclose(weights, np.tile(ridge.coef_, (8, 1, 1)))
