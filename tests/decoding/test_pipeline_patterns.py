import mne
import numpy as np
import pytest
from mne.decoding import CSP, LinearModel, Scaler, SlidingEstimator, Vectorizer
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler
from sklearn.svm import SVR

from mne_posthoc import (
    LatentGPClassifier,
    PostHocClassifier,
    PostHocRegressor,
    get_filter,
    get_pattern,
)
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.features import BandPower, EpochsVectorizer
from mne_posthoc.preprocessing import Crop, Rereference

FIXED = {"cov": Shrinkage(0.1), "pattern": None}


@pytest.fixture(scope="module")
def study():
    """Epochs of 4 × 3 values on a large offset, their target and its pattern."""
    rng = np.random.default_rng(0)
    y, truth = rng.normal(size=300), 1e-6 * rng.normal(size=(4, 3))
    noise = 2e-7 * rng.normal(size=(300, 4, 3)) + 2e-5 * rng.normal(size=(4, 3))
    events = np.c_[np.arange(300), np.zeros(300, int), 1 + (y > 0.5)]
    epochs = mne.EpochsArray(
        y[:, None, None] * truth + noise,
        mne.create_info(4, 10.0, "eeg"),
        events,
        event_id={"low": 1, "high": 2},
    )
    return epochs, y, truth


def assert_near(evoked, truth):
    assert np.linalg.norm(evoked.data - truth) < 0.06 * np.linalg.norm(truth)


def flatten(X):
    return X.reshape(len(X), -1)


def epochs_to_matrix(epochs):
    return 1e6 * flatten(epochs.get_data())


def ours():
    return PostHocRegressor(**FIXED)


PIPELINES = {
    "mne": lambda info: [Scaler(info), Vectorizer(), Ridge(500)],
    "mne-mean": lambda _: [Scaler(scalings="mean"), Vectorizer(), LinearModel(Ridge())],
    "standard": lambda _: [Vectorizer(), StandardScaler(), "passthrough", Ridge(500)],
    "in-place": lambda _: [Vectorizer(), StandardScaler(copy=False), Ridge()],
    "pca": lambda _: [EpochsVectorizer(), PCA(3, whiten=True), Ridge(500)],
    "nested": lambda _: [make_pipeline(EpochsVectorizer(), PCA(3)), Ridge()],
    "search": lambda _: [
        EpochsVectorizer(),
        GridSearchCV(Ridge(), {"alpha": [1]}, cv=2),
    ],
    "function": lambda _: [FunctionTransformer(flatten), StandardScaler(), Ridge()],
    "ours-on-array": lambda _: [ours()],
    "ours-scaled": lambda info: [Scaler(info), ours()],
    "ours-pca": lambda _: [EpochsVectorizer(), PCA(3, whiten=True), ours()],
    "ours-standard": lambda _: [Vectorizer(), StandardScaler(), ours()],
}


@pytest.mark.parametrize("name", PIPELINES)
def test_pattern_and_filter_come_back_in_sensor_units(study, name):
    epochs, y, truth = study
    X = epochs.get_data()
    model = make_pipeline(*PIPELINES[name](epochs.info)).fit(X.copy(), y)
    assert_near(get_pattern(model, epochs, y=y), truth)
    outputs = np.tensordot(X, get_filter(model, epochs).data)
    assert np.ptp(outputs - model.predict(X.copy())) < 1e-8
    assert_allclose(epochs.get_data(), X, rtol=0)


def test_a_first_step_that_takes_only_epochs(study):
    epochs, y, truth = study
    model = make_pipeline(FunctionTransformer(epochs_to_matrix), Ridge()).fit(epochs, y)
    assert_near(get_pattern(model, epochs, y=y), truth)
    assert_allclose(get_filter(model, epochs).data.ravel(), 1e6 * model[-1].coef_)


def test_without_y_a_regressor_gives_haufes_pattern_and_says_so(study):
    epochs, y, _ = study
    X = flatten(epochs.get_data())
    model = Ridge(1e-9).fit(X, y)
    pattern = get_pattern(model, epochs)
    expected = np.cov(X.T) @ model.coef_ / model.predict(X).var(ddof=1)
    assert_allclose(pattern.data.ravel(), expected)
    assert pattern.comment.endswith("as predicted")


def test_correlated_targets(study):
    epochs, y, truth = study
    other = 0.7 * y + 0.7 * np.random.default_rng(5).normal(size=300)
    data = epochs.get_data() + other[:, None, None] * truth[::-1]
    epochs, y = mne.EpochsArray(data, epochs.info), np.c_[y, 10 * other]
    model = make_pipeline(EpochsVectorizer(), Ridge(100)).fit(epochs, y)
    assert_near(get_pattern(model, epochs, y=y, target=0), truth)
    assert_near(get_pattern(model, epochs, y=y, target=1), truth[::-1] / 10)
    with pytest.raises(ValueError, match="predicts 2 targets"):
        get_pattern(model, epochs, y=y[:, 0], target=0)


@pytest.mark.parametrize("labels", ["codes", "names", "other", "reversed"])
def test_a_classifier_gives_the_class_difference(study, labels):
    epochs, codes = study[0], study[0].events[:, 2]
    y = {
        "codes": codes,
        "names": np.where(codes == 1, "low", "high"),
        "other": codes == 2,
        "reversed": 3 - codes,  # the events' codes, with another meaning
    }[labels]
    model = make_pipeline(EpochsVectorizer(), LogisticRegression()).fit(epochs, y)
    X, second = epochs.get_data(), y == model.classes_[1]
    pattern = get_pattern(model, epochs)
    assert_near(pattern, X[second].mean(0) - X[~second].mean(0))
    assert ("as predicted" in pattern.comment) == (labels in ("other", "reversed"))


def test_three_classes_match_our_own_estimator(study):
    epochs, y = study[0], np.digitize(study[1], [-0.5, 0.8])
    foreign = make_pipeline(EpochsVectorizer(), LogisticRegression()).fit(epochs, y)
    own = PostHocClassifier(LogisticRegression(), cv=2, **FIXED).fit(epochs, y)
    for target in range(3):
        pattern = get_pattern(foreign, epochs, y=y, target=target)
        assert_allclose(pattern.data, own.get_pattern(target).data, atol=1e-11)


@pytest.mark.parametrize("picks", [["0", "1", "2", "3"], ["0", "2", "3"]])
def test_the_channels_of_an_array_are_found_with_or_without_bads(study, picks):
    epochs, y = study[0].copy(), study[1]
    epochs.info["bads"] = ["1"]
    model = make_pipeline(Vectorizer(), StandardScaler(), Ridge())
    model.fit(epochs.get_data(picks), y)
    assert get_pattern(model, epochs).ch_names == picks


@pytest.mark.parametrize("is_ours", [True, False])
def test_behind_cleaning_the_pattern_is_that_of_the_cleaned_data(study, is_ours):
    epochs, y, truth = study
    end = [ours()] if is_ours else [EpochsVectorizer(), Ridge()]
    model = make_pipeline(Rereference("average"), Crop(0.1), *end).fit(epochs, y)
    pattern = get_pattern(model) if is_ours else get_pattern(model, epochs, y=y)
    assert_near(pattern, (truth - truth.mean(axis=0))[:, 1:])
    assert_allclose(pattern.times, [0.1, 0.2])
    assert_allclose(get_filter(model, epochs).times, [0.1, 0.2])


@pytest.mark.parametrize(
    "steps",
    [
        [Normalizer()],
        [FunctionTransformer(np.tanh)],
        [FunctionTransformer(np.square), FunctionTransformer(np.log)],
    ],
    ids=["normalizer", "tanh", "log-power"],
)
def test_behind_a_non_linear_step_the_space_is_named(study, steps):
    epochs, y, _ = study
    model = make_pipeline(EpochsVectorizer(), *steps, Ridge()).fit(epochs, y)
    with pytest.warns(
        RuntimeWarning, match="not linear.*space and units of its output"
    ):
        pattern = get_pattern(model, epochs)
    assert f"output of {type(steps[-1]).__name__}" in pattern.comment


def test_features_that_are_not_on_the_sensors_are_refused(study, planted):
    epochs, y = study[0], study[0].events[:, 2]
    model = make_pipeline(CSP(2), LogisticRegression()).fit(epochs.get_data(), y)
    with pytest.raises(ValueError, match="CSP is not linear.*space of its output"):
        get_pattern(model, epochs)
    epochs, _ = planted(n=10, n_channels=2)
    model = make_pipeline(BandPower({"alpha": (6, 14)}), Ridge()).fit(epochs, range(10))
    with pytest.raises(ValueError, match="BandPower is not linear"):
        get_pattern(model, epochs)


def test_a_step_without_a_true_inverse_is_refused(study):
    epochs, y, _ = study
    model = make_pipeline(FunctionTransformer(lambda X: 1e6 * X), ours())
    with pytest.raises(ValueError, match="does not undo its transform"):
        get_pattern(model.fit(epochs.get_data(), y), epochs)


def test_bad_input(study):
    epochs, y, _ = study
    model = make_pipeline(Vectorizer(), StandardScaler(), Ridge())
    with pytest.raises(NotFittedError):
        get_pattern(model, epochs)
    model.fit(epochs.get_data(), y)
    with pytest.raises(ValueError, match="Pass the training epochs"):
        get_pattern(model)
    with pytest.raises(ValueError, match="does not take the data of these epochs"):
        get_pattern(model, epochs.copy().crop(0.1))
    with pytest.raises(ValueError, match="kind must be"):
        get_pattern(model, epochs, kind="final")
    with pytest.raises(TypeError, match="SVR is not a linear model"):
        get_pattern(make_pipeline(EpochsVectorizer(), SVR()).fit(epochs, y), epochs)
    sliding = SlidingEstimator(LogisticRegression()).fit(epochs.get_data(), y > 0)
    with pytest.raises(TypeError, match="no single pattern"):
        get_pattern(sliding, epochs)


def test_a_model_without_a_filter_says_so():
    epochs = simulate_band_power(24, random_state=0)[0]
    with pytest.raises(TypeError, match="no linear filter.*get_pattern"):
        get_filter(LatentGPClassifier().fit(epochs))
