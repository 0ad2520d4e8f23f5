"""Awkward data work, bad input names its cause, and units and order do not matter."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, LeaveOneOut

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import L2, Kronecker, Shrinkage, SpatioTemporal
from mne_posthoc.linear import _plan
from mne_posthoc.patterns import GaussianWindow, Smooth


@pytest.fixture
def epochs(planted):
    return planted(n=20, n_channels=4)[0]


def quick(**settings):
    return PostHocRegressor(cov=Shrinkage(0.5), pattern=None, **settings)


def with_data(epochs, data):
    return mne.EpochsArray(
        data, epochs.info, tmin=epochs.tmin, metadata=epochs.metadata
    )


def spoil(epochs, how):
    data = epochs.get_data()
    if how == "flat":
        data[:, 0], data[:, 1] = 0.0, 3.3e-5
    elif how == "rank":  # as a single-precision file holds it
        data[:, 0] = data[:, 1]
        data = (data - data.mean(axis=1, keepdims=True)).astype(np.float32)
    elif how == "baseline":
        data = data - data[..., :1]
    epochs = with_data(epochs, data)
    return epochs.set_montage(None) if how == "no montage" else epochs


@pytest.mark.parametrize("how", ["flat", "rank", "baseline", "no montage"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"cov": Kronecker(0.0, 1.0), "pattern": Smooth(), "scaling": "feature"},
        {"cov": SpatioTemporal(0.0, 0.5, 0.5), "pattern": Smooth(), "cv": 3},
        {"estimator": Ridge(), "cov": None, "pattern": None},
        {"cov": L2(), "pattern": GaussianWindow(), "scaling": None},
    ],
    ids=range(5),
)
def test_ordinary_flaws_work(planted, how, settings):
    epochs = spoil(planted(n=90, noise=0.2, n_channels=12)[0].crop(0.1, 0.4), how)
    model = PostHocRegressor(**settings).fit(epochs[:60], "y")
    assert model.score(epochs[60:]) > 0.7
    assert np.abs(model.get_pattern().data).max() < 2e-6


@pytest.mark.parametrize("residue", [0.0, 1e-16])
def test_a_flat_channel_that_comes_alive_changes_nothing(epochs, residue):
    data = epochs.get_data()
    data[:, 0] *= residue
    model = PostHocRegressor().fit(with_data(epochs, data), "y")
    assert_allclose(model.predict(epochs), model.predict(data), atol=1e-4)


def test_bads_picks_and_window(epochs):
    data = epochs.get_data()
    data[:, 1] = np.nan
    spoiled = with_data(epochs, data).set_channel_types({"F4": "eog"})
    spoiled.info["bads"] = ["Fp2"]
    model = quick(tmin=0.1, tmax=0.4).fit(spoiled, "y")
    cut = epochs.copy().pick(["Fp1", "Fz"]).crop(0.1, 0.4)
    assert_allclose(model.coef_, quick().fit(cut, "y").coef_)
    assert model.get_pattern().ch_names == cut.ch_names
    assert_allclose(model.get_pattern().times, cut.times)
    for same in (
        data,
        cut,
        cut.get_data(),
        epochs.reorder_channels(epochs.ch_names[::-1]),
    ):
        assert_allclose(model.predict(same), model.predict(spoiled))


def test_picks_keep_their_order_as_in_mne(epochs):
    picks = ["Fz", "Fp1"]
    model = quick(picks=picks).fit(epochs, "y")
    assert model.get_pattern().ch_names == picks
    assert_allclose(model.predict(epochs.get_data(picks)), model.predict(epochs))
    X, y = epochs.get_data(), epochs.metadata["y"]
    assert_allclose(quick(picks=[3, 0]).fit(X, y).coef_, model.coef_)
    shuffled = quick(picks=[3, 0, 2, 1]).fit(X, y)
    assert_allclose(shuffled.predict(X), quick().fit(X, y).predict(X))


@pytest.mark.parametrize("kind", [PostHocRegressor, PostHocClassifier])
def test_the_fewest_epochs(epochs, kind):
    assert np.isfinite(kind().fit(epochs[:4], [0, 1, 0, 1]).transform(epochs)).all()
    with pytest.raises(ValueError, match="Too few epochs.*at least 4"):
        kind().fit(epochs[:3], [0, 1, 0])


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_and_infinity_name_epochs_and_channels(epochs, value):
    data = epochs.get_data()
    data[3, 1, 5] = data[7, 3, 0] = value
    message = "NaN or infinity in epochs 3, 7, in channels Fp2, Fz"
    with pytest.raises(ValueError, match=message):
        quick().fit(with_data(epochs, data), "y")
    with pytest.raises(ValueError, match=message):
        quick().fit(epochs, "y").predict(with_data(epochs, data))


def mark_bad(epochs):
    epochs.info["bads"] = ["Fp2", "Fz"]
    return epochs


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e.drop_channels(["Fp2", "Fz"]), "missing channels.*Fp2"),
        (mark_bad, "Fz were used at fit but are marked bad"),
        (lambda e: e.crop(0), "times run from 0 to 0.575 s, but from -0.1"),
        (lambda e: e.shift_time(0.01), "times run from -0.09"),
        (lambda e: e.resample(20), "sampling rate of 20 Hz, but it was 40"),
        (lambda e: e.get_data()[..., 1:], r"shape \(4, 27\).*\(4, 28\)"),
        (lambda e: e.drop(range(20)), "no epochs"),
    ],
)
def test_other_data_than_at_fit(epochs, change, message):
    model = quick().fit(epochs, "y")
    with pytest.raises(ValueError, match=message):
        model.predict(change(epochs))


@pytest.mark.parametrize(
    ("kind", "y", "message"),
    [
        (PostHocRegressor, np.full(20, 0.1), "target is constant"),
        (PostHocRegressor, np.c_[range(20), np.ones(20)], "target 1 is constant"),
        (PostHocRegressor, np.c_[range(20), range(5, 25)], "collinear"),
        (PostHocRegressor, np.arange(19), "19 values but there are 20 epochs"),
        (PostHocRegressor, "FAS", "no metadata column 'FAS': the columns are y"),
        (PostHocRegressor, None, "needs y.*the columns are y"),
        (PostHocRegressor, ["a", "b"] * 10, "not a number.*PostHocClassifier"),
        (PostHocRegressor, np.r_[np.nan, 1:20], "NaN.* in epochs 0"),
        (PostHocRegressor, np.r_[1:20, np.inf].astype(object), "in epochs 19"),
        (PostHocRegressor, np.ones((20, 2, 2)), "n_epochs, n_targets"),
        (PostHocRegressor, 3, "one target for each epoch"),
        (PostHocClassifier, ["a"] * 20, "only one class, 'a'"),
        (PostHocClassifier, ["a"] * 19 + ["b"], "Too few epochs: the classes b"),
        (PostHocClassifier, ["a", "b"] * 9, "18 values but there are 20"),
        (PostHocClassifier, ["a", "b"] * 9 + ["a", None], "missing.* in epochs 19"),
        (PostHocClassifier, "y", "continuous"),
    ],
)
def test_bad_targets(epochs, kind, y, message):
    with pytest.raises(ValueError, match=message):
        kind().fit(epochs, y)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"tmin": 100, "tmax": 500}, ValueError, "outside the epochs' times.*seconds"),
        ({"tmax": 0.8}, ValueError, "outside the epochs' times, -0.1 to 0.575"),
        ({"tmin": 0.4, "tmax": 0.1}, ValueError, "is after `tmax"),
        ({"picks": "meg"}, ValueError, "types are eeg"),
        ({"picks": ["Fz", "Nose"]}, ValueError, "Nose"),
        ({"scaling": "robust"}, ValueError, "scaling must be"),
        ({"normalizer": "lcmv"}, ValueError, "normalizer must be.*unit_gain"),
        ({"normalizer": np.eye(2)}, ValueError, "normalizer must be"),
        ({"objective": "logistic"}, ValueError, "objective must be.*pearson"),
        ({"cov": Kronecker}, TypeError, r"such as Kronecker\(\)"),
        ({"cov": Shrinkage(2)}, ValueError, "Shrinkage.alpha must lie between 0 and 1"),
        ({"pattern": "window"}, TypeError, "pattern must be"),
        ({"estimator": Ridge}, TypeError, r"such as Ridge\(\)"),
        (
            {"estimator": LogisticRegression()},
            TypeError,
            "belongs in PostHocClassifier",
        ),
        ({"cv": [(np.arange(15), np.arange(10, 20))]}, ValueError, "both the training"),
        ({"cv": [(np.arange(15), [16])]}, ValueError, "test sets together"),
        ({"cv": []}, ValueError, "training and test epochs"),
    ],
)
def test_bad_settings(epochs, settings, error, message):
    with pytest.raises(error, match=message):
        PostHocRegressor(**settings).fit(epochs, "y")


@pytest.mark.parametrize(
    ("cv", "groups", "message"),
    [
        (None, np.arange(19), "groups has 19 values"),
        (None, np.zeros(20), "one group"),
        (None, np.arange(20) % 2, "lack a class"),
        (KFold(2), np.arange(20) % 5, "group on both sides"),
        (LeaveOneOut(), np.arange(20) // 4, "group on both sides"),
    ],
)
def test_bad_groups(epochs, cv, groups, message):
    with pytest.raises(ValueError, match=message):
        PostHocClassifier(cv=cv).fit(epochs, np.arange(20) % 2, groups)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cov": Kronecker()}, "Kronecker needs channels and times.*2-D array"),
        ({"cov": SpatioTemporal()}, "SpatioTemporal needs channels and times"),
        ({"pattern": GaussianWindow()}, "GaussianWindow needs channels and times"),
        ({"pattern": Smooth()}, "Smooth needs channels and times"),
        ({"tmin": 0.1}, "an array has no times"),
        ({"picks": "eeg"}, "picks must be indices"),
    ],
)
def test_a_matrix_has_no_times(epochs, settings, message):
    with pytest.raises(ValueError, match=message):
        PostHocRegressor(**settings).fit(epochs.get_data()[:, 0], np.arange(20))


def test_other_bad_input(epochs):
    X, y = epochs.get_data(), np.arange(20)
    with pytest.raises(NotFittedError):
        quick().get_pattern()
    with pytest.raises(ValueError, match="19 values but there are 20"):
        quick().fit(X, y[1:])
    with pytest.raises(ValueError, match="metadata column, but X is an array"):
        quick().fit(X, "y")
    with pytest.raises(ValueError, match="All epochs are the same"):
        quick().fit(0 * X, y)
    with pytest.raises(ValueError, match="4 dimensions"):
        quick().fit(X[..., None], y)
    with pytest.raises(TypeError, match="Expected Epochs or an array, got Evoked"):
        quick().fit(epochs.average(), y)
    with pytest.raises(
        ValueError, match=r"fitted on an array.*get_pattern\(model, epochs"
    ):
        quick().fit(X, y).get_pattern()


def test_too_large_a_fit_is_refused_before_it_starts(epochs, monkeypatch):
    huge = np.broadcast_to(0.0, (10**6, 306, 5000))
    with pytest.raises(MemoryError, match="GB.*Resample"):
        quick().fit(huge, np.arange(10**6))
    monkeypatch.setattr(_plan, "_memory_limit", lambda: 1e5)
    with pytest.raises(MemoryError, match=r"\(20, 4, 28\)"):
        quick().fit(epochs, "y")
    assert quick(picks="Fz", tmax=0).fit(epochs, "y").coef_.shape == (5,)


@pytest.fixture(scope="module")
def reference(planted):
    epochs, _ = planted(n=24, noise=0.2, n_channels=6)
    X, y = epochs.get_data()[..., 10:22:2], epochs.metadata["y"].to_numpy()
    return X, y, PostHocRegressor().fit(X, y)


@given(
    exponents=st.lists(st.integers(-9, 9), min_size=6, max_size=6),
    factor=st.sampled_from([-1e4, 1e-6, 3.0]),
    offset=st.floats(-1e3, 1e3),
)
def test_units_and_offsets_do_not_matter(reference, exponents, factor, offset):
    X, y, expected = reference
    units = 10.0 ** np.array(exponents)[:, None]
    moved = (X + 1e-6 * offset * np.arange(6)) * units
    model = PostHocRegressor().fit(moved, (y + offset) * factor)
    assert_allclose(
        model.predict(moved) / factor - offset, expected.predict(X), atol=1e-4
    )
    pattern = model.pattern_.reshape(6, 6) * factor / units
    assert_allclose(pattern.ravel(), expected.pattern_[0], atol=1e-10)


@given(rows=st.permutations(range(24)), channels=st.permutations(range(6)))
def test_the_order_of_epochs_and_channels_does_not_matter(reference, rows, channels):
    X, y, expected = reference
    model = PostHocRegressor().fit(X[rows][:, channels], y[rows])
    assert_allclose(model.predict(X[:, channels]), expected.predict(X), atol=1e-4)


@pytest.mark.parametrize("names", [[1, 0], [2, 0, 1]])
def test_the_names_of_the_classes_do_not_matter(reference, names):
    X, labels = reference[0], reference[1].argsort().argsort() * len(names) // 24
    expected = PostHocClassifier().fit(X, labels).predict_proba(X)
    renamed = PostHocClassifier().fit(X, np.array(names)[labels]).predict_proba(X)
    assert_allclose(renamed[:, names], expected, atol=1e-4)


def test_times_between_the_fitted_ones_point_to_the_padding(epochs):
    model = quick().fit(epochs, "y")
    with pytest.raises(ValueError, match="same padding"):
        model.predict(epochs.copy().shift_time(0.01))
    with pytest.raises(ValueError, match=r"to the same times\.$"):
        model.predict(epochs.copy().shift_time(0.1))
