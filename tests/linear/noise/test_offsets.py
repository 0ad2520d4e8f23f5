"""Unfiltered epochs: large offsets and slopes must not hide an effect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from sklearn.metrics import roc_auc_score

from mne_posthoc import PostHocClassifier
from mne_posthoc.linear.noise._basis import Basis, trends
from mne_posthoc.linear.noise._components import Components
from mne_posthoc.linear.noise._stationary import StationaryCovariance

Y = np.arange(300) % 2
WAVE = np.outer([1, 0.5, -1, 0.3, 0], np.r_[np.zeros(8), np.hanning(9), np.zeros(7)])


def simulate(offset=0.0, slope=0.0, effect=0.7):
    rng = np.random.default_rng(0)
    data = gaussian_filter1d(rng.normal(size=(300, *WAVE.shape)), 0.7)
    data += effect * Y[:, None, None] * WAVE
    data += offset * rng.normal(size=(300, 5, 1))
    return data + slope * rng.normal(size=(300, 5, 1)) * np.linspace(-1, 1, 24)


def held_out(data, model=None):
    model = (model or PostHocClassifier()).fit(data[:150], Y[:150])
    return roc_auc_score(Y[150:], model.decision_function(data[150:]))


@pytest.mark.parametrize(
    ("offset", "slope"),
    [
        (30, 0),
        (1e4, 0),
        (100, 30),
        (0, 30),
        (np.array([[0], [300], [0], [3], [30]]), 0),
    ],
)
def test_they_cost_no_more_than_taking_them_out(offset, slope):
    data = simulate(offset, slope)
    detrended = data - data @ trends(24)[:, :2] @ trends(24)[:, :2].T
    assert held_out(data) > max(held_out(detrended) - 0.02, 0.8)


def test_offsets_alone_are_at_chance_and_an_effect_in_them_is_found():
    data = simulate(30, effect=0)
    assert abs(held_out(data) - 0.5) < 0.1
    assert held_out(data + 60 * Y[:, None, None]) > 0.95


def test_the_patterns_keep_their_size():
    data = simulate(30, effect=3)
    model = PostHocClassifier().fit(data, Y)
    wave = data[Y == 1].mean(axis=0) - data[Y == 0].mean(axis=0)
    assert_allclose(model.initial_pattern_[0], wave.ravel())
    found = model.pattern_.reshape(WAVE.shape)
    assert_allclose(found - found[:, :6].mean(1, keepdims=True), 3 * WAVE, atol=0.4)


@pytest.mark.parametrize("n_times", [1, 2, 3, 24])
def test_usual_epochs_and_those_of_nothing_but_trends_are_left_alone(n_times):
    data = simulate(30 * (n_times < 3))[:, :, :n_times]
    assert Basis.learn(data - data.mean(axis=0), np.ones(300))[0].damping is None


def test_the_covariance_is_that_of_the_undamped_epochs():
    data = simulate(100, 30, effect=0)
    data -= data.mean(axis=0)
    components = Components(data)
    assert (components.noise.basis.damping[:2] < 0.1).all()
    covariance, identity = StationaryCovariance(components), np.eye(WAVE.size)
    dense, white = covariance.multiply(identity), covariance.whiten(identity)
    white = white.reshape(len(white), -1)
    assert_allclose(covariance.solve(dense), identity, atol=1e-6)
    assert_allclose(white @ white.T @ dense, identity, atol=1e-6)
    assert np.trace(dense) == pytest.approx(np.sum(data**2), rel=0.3)


def test_a_real_recording_with_the_offsets_of_a_dc_amplifier(n400):
    data, y = n400.get_data(), n400.events[:, 2]
    offsets = np.random.default_rng(0).normal(size=(*data.shape[:2], 1)) * 1e-3

    def score(X):
        model = PostHocClassifier().fit(X[::2], y[::2])
        return roc_auc_score(y[1::2], model.decision_function(X[1::2]))

    assert score(data + offsets) > score(data - data.mean(2, keepdims=True)) - 0.03


def test_a_short_window_is_mostly_an_offset_and_is_left_alone(n400):
    data = n400.get_data(tmin=0.34, tmax=0.46)
    assert np.var(data.mean(axis=2)) > 3 * np.var(data, axis=2).mean()
    assert Components(data - data.mean(axis=0)).noise.basis.damping is None
