"""Each covariance against its dense formula, through the estimator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from sklearn.linear_model import Ridge

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import L2, Kronecker, Shrinkage, SpatioTemporal
from mne_posthoc.linear import _plan

COVARIANCES = [
    None,
    L2(7.0),
    Shrinkage(0.3),
    Shrinkage(1.0),
    Kronecker(0.2, 0.6),
    Kronecker(0.0, 1.0),
    SpatioTemporal(0.1, 0.3, 0.6),
]
each_covariance = pytest.mark.parametrize("cov", COVARIANCES, ids=str)
each_form = pytest.mark.parametrize("n", [10, 30], ids=["dual", "primal"])
PLAIN = {"pattern": None, "scaling": None, "normalizer": "unit_gain"}


def make(n, q=1):
    rng = np.random.default_rng(n)
    y = rng.normal(size=(n, q))
    noise = rng.normal(size=(3, 3)) @ rng.normal(size=(n, 3, 5)).cumsum(axis=2)
    return noise + np.tensordot(y, rng.normal(size=(q, 3, 5)), 1) + 4, y


def dense(cov, epochs):
    """Return D and c of D + c XᵀX."""
    epochs = epochs - epochs.mean(axis=0)
    n, n_channels, n_times = epochs.shape
    X = epochs.reshape(n, -1)
    identity = np.eye(X.shape[1])
    if cov is None or isinstance(cov, L2):
        return getattr(cov, "alpha", 0) * identity, 1
    sphere = np.trace(X.T @ X) / X.shape[1] * identity
    spatial = sum(epoch @ epoch.T for epoch in epochs) / n_times
    precision = np.linalg.inv(spatial)
    temporal = sum(epoch.T @ precision @ epoch for epoch in epochs)
    temporal = toeplitz([np.trace(temporal, lag) for lag in range(n_times)])
    basis = np.kron(np.linalg.eigh(spatial)[1], np.linalg.eigh(temporal)[1])
    own = basis @ np.diag(((X @ basis) ** 2).sum(axis=0)) @ basis.T
    alpha, beta, gamma = (getattr(cov, name, 0) for name in ("alpha", "beta", "gamma"))
    inner = beta * np.kron(spatial, np.eye(n_times)) + (1 - beta) * gamma * own
    return alpha * sphere + (1 - alpha) * inner, (1 - alpha) * (1 - beta) * (1 - gamma)


def beamformer(X, y, target, weight):
    X, y = X - X.mean(axis=0), y - y.mean(axis=0)
    pattern = np.linalg.lstsq(y, X)[0]
    filters = pattern @ np.linalg.pinv(target + weight * X.T @ X, rcond=1e-11)
    return np.linalg.solve(filters @ pattern.T, filters)


def refitted(X, y, tests, terms):
    predictions = np.zeros_like(y)
    for test in tests:
        X_train, y_train = np.delete(X, test, 0), np.delete(y, test, 0)
        filters = beamformer(X_train, y_train, *terms)
        predictions[test] = (X[test] - X_train.mean(0)) @ filters.T + y_train.mean(0)
    return predictions


def mean_r(predictions, y):
    return np.mean(
        [np.corrcoef(a, b)[0, 1] for a, b in zip(predictions.T, y.T, strict=True)]
    )


@each_covariance
@each_form
@pytest.mark.parametrize("q", [1, 2])
def test_filter_and_left_out_score_equal_the_dense_formula(cov, n, q):
    epochs, y = make(n, q)
    X, terms = epochs.reshape(n, -1), dense(cov, epochs)
    model = PostHocRegressor(cov=cov, objective="pearson", **PLAIN).fit(epochs, y)
    assert_allclose(model.coef_, beamformer(X, y, *terms), atol=1e-8)
    predictions = refitted(X, y, range(n), terms)
    assert_allclose(model.loo_score_, mean_r(predictions, y), atol=1e-8)


@each_covariance
@each_form
def test_squared_error_on_folds_equals_refits(cov, n):
    epochs, y = make(n, 2)
    model = PostHocRegressor(cov=cov, objective="squared_error", cv=5, **PLAIN)
    tests = np.split(np.arange(n), 5)
    error = refitted(epochs.reshape(n, -1), y, tests, dense(cov, epochs)) - y
    assert_allclose(model.fit(epochs, y).loo_score_, np.mean(error**2 / y.var(axis=0)))


@each_form
@pytest.mark.parametrize("n_classes", [2, 3])
def test_left_out_score_of_classes_equals_refits(n, n_classes):
    epochs, labels, cov = make(n)[0], np.arange(n) % n_classes, Kronecker(0.2, 0.6)
    members = np.eye(n_classes)[labels]
    outputs = refitted(
        epochs.reshape(n, -1), members[:, 1:], range(n), dense(cov, epochs)
    )
    outputs = np.c_[1 - outputs.sum(axis=1), outputs]
    model = PostHocClassifier(cov=cov, objective="pearson", **PLAIN).fit(epochs, labels)
    assert_allclose(model.loo_score_, mean_r(outputs, members), atol=1e-8)


def test_tuning_on_a_subsample_equals_refits_and_the_filter_uses_all(monkeypatch):
    monkeypatch.setattr(_plan, "_MOST_PATTERN_VALUES", 0)
    monkeypatch.setattr(_plan, "_MOST_EPOCHS", 12)
    (epochs, y), cov = make(30), Kronecker(0.2, 0.6)
    model = PostHocRegressor(cov=cov, objective="pearson", **PLAIN).fit(epochs, y)
    assert model.inner_cv_ == "10 folds of 12 of the 30 epochs"
    X, (target, weight) = epochs.reshape(30, -1), dense(cov, epochs)
    assert_allclose(model.coef_, beamformer(X, y, target, weight), atol=1e-8)
    chosen = np.argsort(y[:, 0])[np.linspace(0, 29, 12).astype(int)]
    tests = [np.arange(fold, 12, 10) for fold in range(10)]
    predictions = refitted(X[chosen], y[chosen], tests, (target * 12 / 30, weight))
    assert_allclose(model.loo_score_, mean_r(predictions, y[chosen]))


@each_form
def test_l2_is_ridge(n):
    epochs, y = make(n, 2)
    model = PostHocRegressor(cov=L2(7.0), pattern=None, normalizer=None, scaling=None)
    ridge = Ridge(7.0).fit(epochs.reshape(n, -1), y)
    assert_allclose(model.fit(epochs, y).coef_, ridge.coef_, atol=1e-10)
    assert_allclose(model.intercept_, ridge.intercept_)
