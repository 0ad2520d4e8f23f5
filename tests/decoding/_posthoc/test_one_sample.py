"""Epochs of one sample, such as the mean of a window, get the whole default."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Shrinkage


def planted(n_channels, n_epochs=600, size=1.0):
    rng = np.random.default_rng(0)
    y = np.arange(n_epochs) % 2
    noise = rng.normal(size=(n_epochs, n_channels))
    noise += rng.normal(size=(n_epochs, 1)) * rng.normal(size=n_channels)
    return (noise + size * y[:, None] * np.linspace(1, -1, n_channels))[..., None], y


def test_spoiled_epochs_are_weighed_down():
    X, y = planted(16)
    X[:10] += 40 * np.random.default_rng(1).normal(size=(10, 16, 1))
    model = PostHocClassifier().fit(X[:100], y[:100])
    plain = PostHocClassifier(cov=Shrinkage()).fit(X[:100], y[:100])
    assert model.epoch_weights_[:10].max() < 0.05
    assert plain.epoch_weights_ is None
    scores = [
        roc_auc_score(y[100:], m.decision_function(X[100:])) for m in (model, plain)
    ]
    assert scores[0] > max(0.9, scores[1] + 0.05)


@pytest.mark.parametrize("n_channels", [1, 2, 200])
def test_any_number_of_channels(n_channels):
    X, y = planted(n_channels, size=2.0)
    model = PostHocRegressor().fit(X[:60], y[:60])
    assert roc_auc_score(y[60:], model.predict(X[60:])) > 0.8


def test_noise_is_at_chance():
    X, y = planted(30, 2000, size=0.0)
    model = PostHocClassifier().fit(X[:100], y[:100])
    assert abs(roc_auc_score(y[100:], model.decision_function(X[100:])) - 0.5) < 0.04


def test_a_model_of_parts_is_that_of_the_flat_data():
    X, y = planted(8, 80)
    model = PostHocClassifier(pattern=None).fit(X, y)
    flat = PostHocClassifier(pattern=None).fit(X[..., 0], y)
    assert_allclose(model.decision_function(X), flat.decision_function(X[..., 0]))
