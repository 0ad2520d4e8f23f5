"""Many classes, and many or correlated targets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss, r2_score, roc_auc_score
from sklearn.model_selection import LeaveOneOut

from mne_posthoc import PostHocClassifier, PostHocRegressor, TimeResolvedRegressor
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.linear._coding import code_components, code_targets
from mne_posthoc.linear._tuner import Tuner
from mne_posthoc.patterns import GaussianWindow

SHAPE = (6, 16)


def respond(causes, size, rng):
    """Return epochs in which each cause has a bump with its own map and latency."""
    rank = causes.shape[1]
    bumps = np.exp(-((np.arange(SHAPE[1]) - rng.uniform(3, 12, (rank, 1))) ** 2) / 8)
    sources = rng.normal(size=(rank, SHAPE[0], 1)) * bumps[:, None]
    noise = rng.normal(size=(len(causes), *SHAPE))
    return noise + size * np.tensordot(causes, sources, 1)


def classes(n_classes, each, size, rank=4):
    """Return a training set, and a test set with ten epochs of each class."""
    rng, n = np.random.default_rng(0), n_classes * each
    y = np.arange(n + 10 * n_classes) % n_classes
    X = respond(rng.normal(size=(n_classes, rank))[y], size, rng)
    return X[:n], y[:n], X[n:], y[n:]


def embedding(n_targets, n=100, size=0.3, own=0.5):
    """Return a training and a test set whose targets mix three causes."""
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(n + 400, 3))
    Y = causes @ rng.normal(size=(3, n_targets))
    Y += own * rng.normal(size=Y.shape)
    X = respond(causes, size, rng)
    return X[:n], Y[:n], X[n:], Y[n:]


def flat(X):
    return X.reshape(len(X), -1)


@pytest.mark.parametrize("size", [0.3, 1.5])
@pytest.mark.parametrize("parts", [{}, {"cov": Shrinkage(0.5), "pattern": None}])
def test_many_small_classes_are_decoded_as_by_lda_with_honest_odds(parts, size):
    X, y, new, truth = classes(50, 4, size)
    ours = PostHocClassifier(**parts).fit(X, y).predict_proba(new)
    lda = LinearDiscriminantAnalysis("lsqr", 0.5).fit(flat(X), y)
    peer = roc_auc_score(truth, lda.predict_proba(flat(new)), multi_class="ovr")
    assert roc_auc_score(truth, ours, multi_class="ovr") > peer - 0.02 > 0.55
    assert log_loss(truth, ours) < np.log(50)
    hits = np.mean(ours.argmax(axis=1) == truth)
    assert ours.max(axis=1).mean() == pytest.approx(hits, abs=0.1)


@pytest.mark.parametrize("cv", [3, LeaveOneOut()])
@pytest.mark.parametrize("kind", [PostHocClassifier, PostHocRegressor])
def test_the_gradient_without_unit_gain_is_that_of_the_loss(kind, cv, monkeypatch):
    tune, errors = Tuner.tune, []

    def checked(tuner):
        assert tuner._readout is not None
        point = tuner.space.start + 0.1
        slow = approx_fprime(point, lambda at: tuner.evaluate(at, False)[0], 1e-6)
        errors.append(
            np.abs(tuner.evaluate(point)[1] - slow).max() / np.abs(slow).max()
        )
        return tune(tuner)

    monkeypatch.setattr(Tuner, "tune", checked)
    X, y, _, _ = classes(8, 4, 1) if kind is PostHocClassifier else embedding(8, 32)
    kind(cov=Shrinkage(), pattern=GaussianWindow(), cv=cv).fit(X, y)
    assert max(errors) < 1e-3


def test_a_window_is_tuned_well_on_many_classes():
    X, y, new, truth = classes(30, 4, 1.5)
    plain = PostHocClassifier(cov=Shrinkage(0.5), pattern=None).fit(X, y)
    tuned = PostHocClassifier(pattern=["auto", GaussianWindow()]).fit(X, y)
    assert tuned.score(new, truth) > plain.score(new, truth) - 0.08 > 0.8


def test_many_classes_of_noise_get_even_odds():
    X, y, new, truth = classes(50, 4, 0.0)
    chances = PostHocClassifier().fit(X, y).predict_proba(new)
    assert log_loss(truth, chances) < np.log(50) + 0.05


def test_classes_on_a_line_are_told_apart_without_noise():
    y = np.arange(80) % 8
    X = respond(y[:, None] * 1.0, 1e4, np.random.default_rng(0))
    assert (PostHocClassifier().fit(X[:40], y[:40]).predict(X[40:]) == y[40:]).all()


@pytest.mark.parametrize("n_targets", [3, 30, 250])
def test_correlated_targets_lose_nothing_by_being_fitted_together(n_targets):
    X, Y, new, truth = embedding(n_targets)
    together = PostHocRegressor().fit(X, Y).predict(new)[:, :3]
    singly = np.transpose([PostHocRegressor().fit(X, y).predict(new) for y in Y.T[:3]])
    alone = r2_score(truth[:, :3], singly)
    assert r2_score(truth[:, :3], together) > alone - 0.02 > 0.1


@pytest.mark.parametrize(
    "model",
    [
        PostHocRegressor(),
        PostHocRegressor(Ridge(100), cov=Shrinkage(0.5), pattern=None),
        PostHocRegressor(normalizer="least_squares", cv=3),
        TimeResolvedRegressor(),
    ],
)
def test_dependent_targets_have_the_smallest_pattern_that_explains_the_data(model):
    X, Y, _, _ = embedding(60, n=40, size=1e3, own=0.0)
    Y *= np.geomspace(1e-3, 1e3, 60)
    size = Y.std(axis=0)
    smallest = np.linalg.pinv((Y - Y.mean(0)) / size, 1e-9) @ flat(X) / size[:, None]
    found = flat(model.fit(X, Y).initial_pattern_)
    assert_allclose(found * size[:, None], smallest * size[:, None], atol=0.1)
    predicted = model.predict(X)
    assert r2_score(Y, predicted if predicted.ndim == 2 else predicted[:, 7]) > 0.95


@pytest.mark.parametrize("noise", [0.02, 1e-3, 1e-5])
def test_correlated_targets_keep_their_own_patterns(noise):
    rng = np.random.default_rng(0)
    Y = (rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 8))) * np.arange(1, 9)
    true = rng.normal(size=(8, *SHAPE))
    X = np.tensordot(Y, true, 1) + noise * rng.normal(size=(60, *SHAPE))
    found = PostHocRegressor().fit(X, Y).pattern_
    assert_allclose(found, flat(true), atol=0.05)


def test_a_normalizer_function_sees_the_targets_and_not_their_components():
    X, Y, _, _ = embedding(8)
    model = PostHocRegressor(normalizer=lambda _, gain: np.linalg.inv(gain)).fit(X, Y)
    assert_allclose(model.coef_ @ model.pattern_.T, np.eye(8), atol=1e-8)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(4, 40), st.integers(1, 50), st.floats(0, 5))
def test_components_are_a_projection_of_the_targets(n, k, shared):
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(n, k)) + shared * rng.normal(size=(n, 1))
    plain = code_targets(Y * rng.lognormal(size=k), rng.uniform(0.5, 2, n))
    coding = code_components(plain)
    q = coding.columns.shape[1]
    assert q < n - 1
    assert_allclose(coding.expand @ coding.readout, np.eye(q), atol=1e-9)
    fitted = np.linalg.lstsq(coding.rows, plain.rows)[0]
    assert_allclose(fitted, coding.expand, atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        (PostHocClassifier, lambda: classes(30, 4, 0.5)),
        (PostHocRegressor, lambda: embedding(150)),
    ],
)
def test_an_update_with_like_epochs_changes_little(kind, make):
    X, y, new, _ = make()
    model = kind(adapt="cumulative").fit(X, y)
    before = model.transform(new)
    after = model.update_covariance(new[: len(X)]).transform(new)
    assert np.std(after - before) < 0.4 * np.std(before)


def test_trials_of_one_class_each_are_dealt_out_by_class():
    X, y, new, truth = classes(10, 6, 1.0)
    trials = y + 10 * (np.arange(60) // 30)
    model = PostHocClassifier().fit(X, y, groups=trials)
    assert model.inner_cv_ == "2 folds"
    assert np.mean(model.predict(new) == truth) > 0.6
