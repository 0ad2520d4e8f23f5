import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.linear_model import LogisticRegression, Ridge

from mne_posthoc._stats._scores import roc_auc
from mne_posthoc.decoding import _discriminant as algebra
from mne_posthoc.linear._logistic_penalty import penalty_setting


def problem(n, n_channels, n_times, effect=0.5, seed=0):
    rng = np.random.default_rng(seed)
    y = (np.arange(n) % 3 == 0).astype(int)
    data = rng.normal(size=(n, n_channels, n_times)) + rng.normal(size=(n, 1, 1))
    data[:, 0] += effect * y[:, None]
    return data - data.mean(axis=(0, 2), keepdims=True), y


def refit(model, data, y, test, ridge):
    samples = algebra.as_samples(np.delete(data, test, 0))
    weights = model.fit(samples, np.delete(y, test).repeat(data.shape[2])).coef_.ravel()
    variance = np.var(samples @ weights) + ridge * weights @ weights / len(samples)
    return (data[test].mean(axis=-1) - samples.mean(axis=0)) @ weights / variance**0.5


@given(st.integers(6, 9), st.integers(1, 12), st.integers(1, 6))
def test_lda_scores_match_refitting(n, n_channels, n_times):
    data, y = problem(n, n_channels, n_times)
    labels = np.c_[y, np.roll(y, 1)]
    fast = algebra.lda_left_out(data, labels, 2.0)
    slow = [refit(Ridge(2.0), data, labels[:, 1], i, 2.0) for i in range(n)]
    assert_allclose(fast[:, 1], slow, atol=1e-9)
    fold = algebra.lda_held_out(data[2:], labels[2:], data[:2], 2.0, np.ones(n - 2))
    assert_allclose(fold[:, 0], refit(Ridge(2.0), data, y, [0, 1], 2.0), atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "effect"), [((60, 3, 5), 1), ((15, 20, 2), 0), ((15, 3, 3), 9)]
)
def test_logistic_scores_match_refitting(shape, effect):
    data, y = problem(*shape, effect)
    model = LogisticRegression(
        **penalty_setting(0.5 * y.var()), solver="newton-cg", tol=1e-8
    )
    slow = [refit(model, data, y, i, 0.5) for i in range(len(y))]
    fast = algebra.logistic_left_out(data, y, 0.5)
    assert_allclose(fast, slow, atol=0.03 * np.std(slow))


def test_shrinkage_counts_epochs_and_not_samples():
    data, _ = problem(50, 6, 1)
    expected = ledoit_wolf_shrinkage(data[:, :, 0])
    for repeats in (1, 3, 9):
        assert_allclose(
            algebra.ledoit_wolf_shrinkage(data.repeat(repeats, 2), np.ones(len(data))),
            expected,
        )


def test_left_out_areas_are_unbiased_at_chance():
    areas = []
    for seed in range(150):
        data, y = problem(24, 2, 3, effect=0, seed=seed)
        scores = np.c_[
            algebra.lda_left_out(data, y[:, None], 300.0),
            algebra.logistic_left_out(data, y, 300.0),
        ]
        areas.append(roc_auc(scores.T, y == 1))
    assert_allclose(np.mean(areas, axis=0), 0.5, atol=0.04)
