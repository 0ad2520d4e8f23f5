import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.patterns import GaussianWindow, PatternModifier, Smooth


@pytest.fixture(scope="module")
def epochs(planted):
    return planted(n=20, n_channels=6)[0]


def modify(pattern, X, y=None):
    """Return the initial and the modified pattern, as (n_channels, n_times)."""
    y = np.arange(len(X)) % 3.0 if y is None else y
    model = PostHocRegressor(cov=Shrinkage(0.5), pattern=pattern).fit(X, y)
    return (model.get_pattern(kind=kind).data for kind in ("initial", "modified"))


def weighted_means(squared_distances, width):
    kernel = np.exp(-squared_distances / (2 * width**2))
    return kernel / kernel.sum(axis=1, keepdims=True)


def test_window_formula(epochs):
    initial, modified = modify(GaussianWindow(0.3, 0.1), epochs)
    assert_allclose(modified, initial * np.exp(-((epochs.times - 0.3) ** 2) / 0.02))


def test_a_range_of_centers_is_cut_to_the_epoch(epochs):
    model = PostHocRegressor(pattern=GaussianWindow((0.1, 500), 0.05)).fit(epochs, "y")
    assert 0.1 <= model.params_["GaussianWindow.center"] <= 0.6
    assert model.coef_.any()


def test_smooth_formula(epochs):
    initial, modified = modify(Smooth(0.04, 0.05), epochs)
    positions = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    space = weighted_means(((positions[:, None] - positions) ** 2).sum(axis=2), 0.05)
    time = weighted_means((epochs.times[:, None] - epochs.times) ** 2, 0.04)
    assert_allclose(modified, space @ initial @ time.T)
    assert_allclose(*modify(Smooth(0, 0), epochs))


def test_smooth_keeps_channel_types_apart(epochs):
    mixed = epochs.copy()
    mixed.set_channel_types(dict.fromkeys(epochs.ch_names[:2], "seeg"))
    _, modified = modify(Smooth(0, 0.08), mixed)
    _, alone = modify(Smooth(0, 0.08), mixed.copy().pick("eeg"))
    assert_allclose(modified[2:], alone)


def test_smooth_without_positions(epochs):
    bare = epochs.copy().set_montage(None)
    assert (
        PostHocRegressor(pattern=Smooth()).fit(bare, "y").params_["Smooth.space"] == 0
    )
    with pytest.raises(ValueError, match="positions.*Fp1.*set_montage"):
        PostHocRegressor(pattern=Smooth(space=0.03)).fit(bare, "y")


def test_a_list_applies_in_order(epochs):
    initial, modified = modify([lambda p: p + 1e-6, np.abs, lambda p: -2 * p], epochs)
    assert_allclose(modified, -2 * np.abs(initial + 1e-6))


def test_a_function_gets_times_and_info_and_may_work_in_place(epochs):
    def late_fp1(pattern, info, times):
        pattern[:, times < 0.2] = 0
        pattern[np.array(info["ch_names"]) != "Fp1"] = 0
        return pattern

    initial, modified = modify(late_fp1, epochs)
    assert initial.all()
    assert_allclose(modified[0], initial[0] * (epochs.times >= 0.2))
    assert not modified[1:].any()


def test_a_function_sees_each_class_minus_the_rest(epochs):
    seen = []

    def spy(pattern):
        seen.append(pattern.copy())
        return 2 * pattern

    model = PostHocClassifier(pattern=spy).fit(epochs, np.arange(20) % 3)
    assert_allclose(np.reshape(seen[-3:], (3, -1)), model.initial_pattern_)
    assert_allclose(model.pattern_, 2 * model.initial_pattern_)


class InPlace(PatternModifier):
    def apply(self, patterns):
        patterns *= 2
        return patterns


class FirstSplit(PatternModifier):
    def apply(self, patterns):
        return patterns[0]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        (GaussianWindow(400), "center=400 lies outside the epoch.*seconds"),
        (GaussianWindow((-3, -2)), "outside the epoch"),
        (GaussianWindow("middle"), "GaussianWindow.center must be a number"),
        (GaussianWindow(width=0), "below one sample"),
        (GaussianWindow(0.31, 1e-5), "below one sample"),
        (GaussianWindow(width=-1), "negative"),
        (Smooth(time=20), "longer than the epoch.*seconds"),
        (Smooth(space=30), "metres"),
        (lambda p: p[0], "shape"),
        (lambda p: None, "shape"),
        (lambda p: p * np.nan, "returned NaN"),
        (InPlace(), "read-only"),
        (FirstSplit(), "FirstSplit.apply must return"),
    ],
)
def test_bad_modifications(epochs, pattern, message):
    with pytest.raises(ValueError, match=message):
        PostHocRegressor(pattern=pattern).fit(epochs, "y")


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        (GaussianWindow(0.3), "GaussianWindow"),
        (Smooth(0.02), "Smooth"),
        (lambda p, times: p, "The function 'lambda'"),
    ],
)
def test_seconds_need_epochs(epochs, pattern, name):
    with pytest.raises(ValueError, match=f"{name} needs .*seconds.*EpochsArray"):
        PostHocRegressor(pattern=pattern).fit(epochs.get_data(), np.arange(20))


def test_a_single_sample(epochs):
    one = mne.EpochsArray(epochs.get_data()[..., :1], epochs.info, tmin=0.3)
    assert_allclose(*modify([Smooth(space=0), GaussianWindow()], one))


def test_a_parameter_that_acts_in_steps_is_tuned():
    def one_sample(pattern, index=(0, 19), unused=(0, 1)):
        return pattern * (np.arange(20) == round(index))

    y = np.arange(60) % 2
    X = np.random.default_rng(0).normal(size=(60, 4, 20))
    X[:, :, 16] += y[:, None]
    tuned = PostHocRegressor(pattern=one_sample).fit(X, y).params_
    assert round(tuned["one_sample.index"]) == 16
    assert tuned["one_sample.unused"] == pytest.approx(0.5)
