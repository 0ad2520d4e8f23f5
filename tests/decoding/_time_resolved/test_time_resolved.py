import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import GeneralizingEstimator, SlidingEstimator, cross_val_multiscore
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from mne_posthoc import (
    TimeResolvedClassifier,
    TimeResolvedRegressor,
    get_filter,
    get_pattern,
)
from mne_posthoc.covariance import L2, Kronecker, NoisePrior, Shrinkage, SpatioTemporal
from mne_posthoc.linear import _posterior_pattern
from mne_posthoc.linear.noise import _samples
from mne_posthoc.patterns import Denoise, GaussianWindow
from mne_posthoc.preprocessing import make_preprocessor


def sources(size, sequence=False, seed=0, n=400, n_channels=16):
    """Plant one source, or ten in turn, from sample 25 to 34; fit and test halves."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(n, n_channels, 50)), np.arange(n) % 2
    maps = size * np.linalg.qr(rng.normal(size=(n_channels, 10)))[0]
    X[y == 1, :, 25:35] += maps if sequence else maps[:, :1]
    return (X[: n // 2], y[: n // 2]), (X[n // 2 :], y[n // 2 :])


@pytest.mark.parametrize("generalize", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_without_modifications_it_is_lda_at_each_sample(arrays, generalize, n_classes):
    X, y = arrays(n_classes=n_classes)
    ours = TimeResolvedClassifier(generalize=generalize, cov=None, pattern=None)
    wrapper = GeneralizingEstimator if generalize else SlidingEstimator
    theirs = wrapper(LinearDiscriminantAnalysis("lsqr"), verbose="error")
    ours.fit(X[:60], y[:60]), theirs.fit(X[:60], y[:60])
    for method in ("decision_function", "predict", "predict_proba"):
        found, expected = (getattr(m, method)(X[60:]) for m in (ours, theirs))
        assert found.shape == expected.shape
    assert_allclose(found, expected, atol=1e-8)
    assert_allclose(*(m.score(X[60:], y[60:]) for m in (ours, theirs)))


@pytest.mark.parametrize("generalize", [False, True])
def test_with_l2_it_is_ridge_at_each_sample(arrays, generalize):
    X, _ = arrays()
    X /= np.sqrt(X.var(axis=0).mean(axis=1, keepdims=True))
    y = np.random.default_rng(1).normal(size=len(X)) + 5
    ours = TimeResolvedRegressor(generalize=generalize, cov=L2(30), pattern=None)
    wrapper = GeneralizingEstimator if generalize else SlidingEstimator
    theirs = wrapper(Ridge(30), verbose="error").fit(X, y)
    assert_allclose(ours.fit(X, y).predict(X), theirs.predict(X))
    assert_allclose(ours.score(X, y), theirs.score(X, y))


def test_kronecker_gives_the_blocks_of_the_modified_covariance(arrays):
    X, y = arrays()
    X /= np.sqrt(X.var(axis=0).mean(axis=1, keepdims=True))
    model = TimeResolvedClassifier(cov=Kronecker(0.2, 0.7), pattern=None).fit(X, y)
    means = np.array([X[y == k].mean(axis=0) for k in (0, 1)])
    own = np.einsum("ict,idt->tcd", X - means[y], X - means[y]) / len(X)
    pooled = own.mean(axis=0)
    mixed = 0.2 * np.trace(pooled) / 5 * np.eye(5) + 0.8 * (0.7 * pooled + 0.3 * own)
    expected = np.linalg.solve(mixed, (means[1] - means[0]).T[..., None])
    assert_allclose(model.coef_, expected.T)


def test_the_output_at_a_time_reads_only_that_time(arrays):
    X, y = arrays(n_classes=3)
    model = TimeResolvedClassifier(generalize=True).fit(X, y)
    changed = X.copy()
    changed[:, :, 2] *= -3
    moved = model.decision_function(changed) != model.decision_function(X)
    assert moved.any(axis=(0, 1, 3)).tolist() == [t == 2 for t in range(6)]
    diagonal = np.einsum("nttk->ntk", model.decision_function(X))
    assert_allclose(TimeResolvedClassifier().fit(X, y).decision_function(X), diagonal)


@pytest.mark.parametrize("size", [1.0, 4.0])
def test_an_effect_stays_within_its_samples(size):
    scores = np.mean(
        [
            TimeResolvedClassifier(scoring="roc_auc").fit(*train).score(*test)
            for train, test in (sources(size, seed=seed) for seed in range(4))
        ],
        axis=0,
    )
    assert scores[25:35].min() > 0.68
    assert_allclose(scores[[24, 35]], 0.5, atol=0.05)


@pytest.mark.parametrize("pattern", ["auto", None])
@pytest.mark.parametrize("sequence", [False, True])
def test_one_source_gives_a_square_and_a_sequence_a_diagonal(sequence, pattern):
    model = TimeResolvedClassifier(generalize=True, pattern=pattern, scoring="roc_auc")
    splits = (sources(2.0, sequence, seed) for seed in range(8))
    matrix = np.mean([model.fit(*train).score(*test) for train, test in splits], axis=0)
    expected = np.zeros((50, 50), dtype=bool)
    expected[25:35, 25:35] = np.eye(10) if sequence else True
    assert_array_equal(matrix > 0.75, expected)
    assert abs(matrix[:25, 25:35].mean() - 0.5) < 0.03


def test_empty_training_times_decode_an_effect_no_more_than_without_denoising():
    def stripe(pattern, seed):
        (X, y), _ = sources(0.0, seed=seed, n=320, n_channels=24)
        X = gaussian_filter1d(X, 1.5) + 0.02 * X.cumsum(axis=2)
        X[y == 1, 0, 25:35] += X.std()
        filters = TimeResolvedClassifier(pattern=pattern).fit(X, y).coef_[0, :, :20]
        return np.abs(filters[0]) / np.linalg.norm(filters, axis=0)

    sizes = [np.mean([stripe(p, seed) for seed in range(8)]) for p in ("auto", None)]
    assert sizes[0] < 1.25 * sizes[1]


@pytest.mark.parametrize("kind", [TimeResolvedClassifier, TimeResolvedRegressor])
def test_sample_weights_count_as_repeated_epochs(arrays, kind):
    X, y = arrays(n_classes=3)
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = kind(cov=None, pattern=None).fit(X, y, sample_weight=counts)
    repeated = kind(cov=None, pattern=None).fit(X.repeat(counts, 0), y.repeat(counts))
    for name in ("coef_", "intercept_", "pattern_"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name))
    small, large = (kind().fit(X, y, sample_weight=s * counts) for s in (1e-3, 1e3))
    assert_allclose(small.coef_, large.coef_, atol=1e-8)
    assert_allclose(small.intercept_, large.intercept_, atol=1e-8)


def test_denoising_finds_a_weak_pattern_and_keeps_a_strong_one(planted, similarity):
    epochs, truth = planted(noise=3.0)
    model = TimeResolvedRegressor().fit(epochs, "y")
    modified, initial = model.get_pattern(), model.get_pattern(kind="initial")
    assert similarity(modified, truth) > similarity(initial, truth) + 0.2
    assert_array_equal(model.times_, epochs.times)
    strong = TimeResolvedRegressor().fit(planted(noise=0.02)[0], "y").get_pattern()
    assert_allclose(strong.data, truth.data, atol=0.02e-6)


def test_the_initial_pattern_is_the_difference_wave(planted):
    epochs, _ = planted()
    pattern = (
        TimeResolvedClassifier(robust=False).fit(epochs).get_pattern(kind="initial")
    )
    wave = mne.combine_evoked([epochs[name].average() for name in "ba"], [1, -1])
    assert_allclose(pattern.data, wave.data, atol=1e-15)
    assert pattern.nave == pytest.approx(wave.nave, abs=0.5)
    assert pattern.comment == "b - a"


def test_several_targets_each_get_their_own_pattern():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(200, 2)) @ [[1, 0.6], [0, 1]] * [1, 1000]
    truth = rng.normal(size=(2, 4, 8)) * [[[1]], [[1e-3]]]
    X = np.tensordot(y, truth, 1) + 0.1 * rng.normal(size=(200, 4, 8))
    model = TimeResolvedRegressor().fit(X, y)
    assert_allclose(
        model.pattern_ * y.std(axis=0)[:, None, None],
        truth * y.std(axis=0)[:, None, None],
        atol=0.05,
    )
    assert model.predict(X).shape == (200, 8, 2)
    assert model.score(X, y).min() > 0.95


def test_probabilities_mean_what_they_say():
    train, (X, y) = sources(1.0, n=600)
    sure = TimeResolvedClassifier().fit(*train).predict_proba(X)[:, 25:35]
    right = sure.argmax(axis=-1) == y[:, None]
    assert sure.max(axis=-1).mean() == pytest.approx(right.mean(), abs=0.03)


def test_spoiled_epochs_get_little_weight():
    (X, y), test = sources(1.0)
    X[:8] += 30 * np.random.default_rng(1).normal(size=(8, 16, 50)).cumsum(axis=2)
    robust, plain = (
        TimeResolvedClassifier(robust=r).fit(X, y) for r in ("auto", False)
    )
    assert (
        robust.epoch_weights_[:8].max() < 0.01 < 0.5 < robust.epoch_weights_[8:].min()
    )
    assert robust.score(*test)[25:35].mean() > plain.score(*test)[25:35].mean() + 0.05


@given(st.integers(0, 1000), st.integers(2, 4), st.integers(1, 6), st.integers(1, 7))
def test_units_offsets_order_and_names_do_not_matter(
    arrays, seed, n_classes, n_channels, n_times
):
    X, y = arrays(30, n_classes, n_channels, n_times, seed)
    rng = np.random.default_rng(seed)
    other = (X + rng.normal(size=X.shape[1:])) * 10.0 ** rng.integers(
        -13, 3, (n_channels, 1)
    )
    order = rng.permutation(len(X))
    expected = TimeResolvedClassifier().fit(X, y).predict_proba(X)
    found = TimeResolvedClassifier().fit(other[order], -y[order]).predict_proba(other)
    assert_allclose(found[..., ::-1], expected, atol=1e-6)


@pytest.mark.parametrize("cov", ["auto", None, Shrinkage(), SpatioTemporal()])
def test_flat_channels_flat_samples_and_a_low_rank(planted, cov):
    epochs, _ = planted(n=40, noise=0.2)
    epochs.set_eeg_reference().apply_baseline((0, 0))
    epochs.apply_function(lambda x: 0 * x, picks=[3])
    model = TimeResolvedClassifier(cov=cov, scoring="roc_auc").fit(epochs[:25])
    scores = model.score(epochs[25:])
    assert scores[epochs.times == 0] == 0.5
    assert scores[epochs.times == 0.3] > 0.75
    assert np.abs(model.pattern_[0, 3]).max() < 1e-12


def test_data_without_noise_and_very_few_epochs():
    y = np.arange(4) % 2
    X = y[:, None, None] * np.random.default_rng(0).normal(size=(30, 5))
    assert_array_equal(TimeResolvedClassifier().fit(X, y).score(X, y), 1.0)


def test_tuning_follows_the_noise():
    rng = np.random.default_rng(0)
    y, white = np.arange(200) % 2, rng.normal(size=(200, 6, 8))
    signal = 0.5 * y[:, None, None] * rng.normal(size=(6, 1))
    common = 5 * rng.normal(size=(200, 1, 8))
    steady = white + common * rng.normal(size=(6, 1))
    changing = white + common * rng.normal(size=(6, 8))
    fits = [
        TimeResolvedClassifier(cov=Kronecker()).fit(X + signal, y)
        for X in (steady, changing)
    ]
    shares = [fit.params_["Kronecker.beta"] for fit in fits]
    assert shares[1] < 0.1 < 0.3 < shares[0]


def test_pattern_modifications_apply_and_are_tuned(planted, similarity):
    def blur(pattern, width=(0.1, 8.0)):
        return gaussian_filter1d(pattern, width, axis=1)

    epochs, truth = planted(noise=2.0)
    tuned = TimeResolvedRegressor(pattern=blur, robust=False).fit(epochs, "y")
    assert 1 < tuned.params_["blur.width"] < 8
    initial = tuned.get_pattern(kind="initial")
    blurred = blur(initial.data, tuned.params_["blur.width"])
    assert_allclose(tuned.get_pattern().data, blurred)
    plain = TimeResolvedRegressor().fit(epochs, "y")
    doubled = TimeResolvedRegressor(pattern=["auto", lambda p: 2 * p]).fit(epochs, "y")
    assert_allclose(doubled.pattern_, 2 * plain.pattern_)
    noise = mne.make_ad_hoc_cov(epochs.info)
    others = TimeResolvedRegressor(
        cov=NoisePrior(noise), pattern=Denoise(), robust=True
    )
    assert similarity(others.fit(epochs, "y").get_pattern(), truth) > 0.6


def test_it_follows_the_cleaning_chain_in_cross_val_multiscore(planted):
    epochs, _ = planted(n=60, noise=0.3)
    off = dict.fromkeys(["ransac", "eog", "ica", "repair", "filter", "reference"])
    model = make_pipeline(
        make_preprocessor(resample=20, **off),
        TimeResolvedClassifier(generalize=True, scoring="roc_auc"),
    )
    scores = cross_val_multiscore(model, epochs, epochs.events[:, 2], cv=3)
    assert scores.shape == (3, 14, 14)
    assert scores[:, 8, 8].mean() > 0.8
    assert get_pattern(model.fit(epochs)).data.shape == (16, 14)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generalize": "yes"}, "True or False"),
        ({"robust": "yes"}, "robust must be"),
        ({"scoring": "r2"}, "no scorer for a classifier"),
        ({"scoring": "auc"}, "no scorer"),
        ({"scoring": roc_auc_score}, "make_scorer"),
        ({"n_average": 0}, "whole number"),
        ({"pattern": GaussianWindow()}, "tmin and tmax"),
    ],
)
def test_bad_settings(planted, settings, message):
    with pytest.raises(ValueError, match=message):
        TimeResolvedClassifier(**settings).fit(planted(n=20)[0])


def test_bad_data(planted):
    epochs, _ = planted(n=20)
    model = TimeResolvedClassifier()
    with pytest.raises(NotFittedError):
        model.score(epochs)
    with pytest.raises(ValueError, match="needs times"):
        model.fit(np.eye(6), np.arange(6) % 2)
    with pytest.raises(ValueError, match="Too few epochs"):
        TimeResolvedRegressor().fit(epochs[:3], "y")
    model.fit(epochs)
    with pytest.raises(ValueError, match="same times"):
        model.score(epochs.copy().crop(0, None))
    with pytest.raises(ValueError, match="missing channels"):
        model.score(epochs.copy().pick("Fp1"))
    with pytest.raises(ValueError, match="not among the model's classes"):
        model.score(epochs, epochs.events[:, 2])
    hits = model.predict(epochs["a"]) == "a"
    assert_array_equal(model.score(epochs["a"]), hits.mean(axis=0))
    with pytest.warns(RuntimeWarning, match="no test epoch is of b"):
        assert np.isnan(model.set_params(scoring="roc_auc").score(epochs["a"])).all()


def test_the_n400_of_a_real_recording(n400):
    model = TimeResolvedRegressor(scoring="r")
    scores = cross_val_multiscore(model, n400.get_data(), n400.metadata["FAS"].values)
    with pytest.warns(RuntimeWarning, match="high-pass"):
        model.fit(n400, "FAS")
    course, times = scores.mean(axis=0), n400.times
    assert course[(times >= 0.3) & (times <= 0.5)].mean() > 0.15
    assert abs(course[times < 0].mean()) < 0.08


def test_a_long_epoch_is_denoised_on_a_coarser_grid(monkeypatch):
    monkeypatch.setattr(_posterior_pattern, "_MOST_SAMPLES", 20)
    monkeypatch.setattr(_samples, "MOST_WAVES", 10)
    train, test = sources(2.0)
    model = TimeResolvedClassifier(scoring="roc_auc").fit(*train)
    assert np.flatnonzero(model.score(*test) > 0.8).tolist() == list(range(25, 35))
    assert model.pattern_[..., :17].std() < 0.5 * model.initial_pattern_[..., :17].std()


def test_pattern_and_filter_come_back_through_a_scaler(planted):
    epochs, _ = planted(n=30)
    X, y = epochs.get_data(), epochs.events[:, 2]
    direct = TimeResolvedClassifier().fit(epochs, y)
    steps = mne.decoding.Scaler(epochs.info), TimeResolvedClassifier(generalize=True)
    behind = make_pipeline(*steps).fit(X, y)
    for read in (get_pattern, get_filter):
        found, expected = read(behind, epochs), read(direct)
        assert_allclose(found.data, expected.data, rtol=1e-5)
        assert found.comment == expected.comment


@pytest.mark.parametrize("n_classes", [2, 3])
def test_balanced_classes_are_lda_with_equal_priors(arrays, n_classes):
    X, y = arrays(n_classes=n_classes)
    ours = TimeResolvedClassifier(cov=None, pattern=None, class_weight="balanced")
    lda = LinearDiscriminantAnalysis("lsqr").fit(X[:, :, 0], y)
    expected = lda.predict_proba(X[:, :, 0]) / lda.priors_
    expected /= expected.sum(axis=1, keepdims=True)
    assert_allclose(ours.fit(X, y).predict_proba(X)[:, 0], expected, atol=1e-12)


def test_the_initial_pattern_has_only_the_given_weights(arrays):
    X, y = arrays()
    X[5] *= 20
    weights = np.linspace(1, 3, len(y))
    model = TimeResolvedClassifier().fit(X, y, sample_weight=weights)
    first, second = (np.average(X[y == c], 0, weights[y == c]) for c in (0, 1))
    assert model.epoch_weights_[5] < 0.1
    assert_allclose(model.initial_pattern_[0], second - first)


def test_very_long_epochs_work_unless_samples_are_paired():
    X, y = np.random.default_rng(0).normal(size=(40, 2, 20_000)), np.arange(40) % 2
    X[y == 1, 0, 5000:6000] += 3
    model = TimeResolvedClassifier().fit(X[:20], y[:20])
    assert model.score(X[20:], y[20:])[5000:6000].mean() > 0.85
    with pytest.raises(ValueError, match="Generalization.*Resample"):
        model.set_params(generalize=True).predict(X)
    for settings in {"generalize": True}, {"cov": SpatioTemporal(), "robust": False}:
        with pytest.raises(ValueError, match="each pair of samples.*Resample"):
            TimeResolvedClassifier(**settings).fit(X[:6], y[:6])
