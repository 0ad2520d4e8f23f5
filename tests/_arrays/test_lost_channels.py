"""A channel that fails after the fit is named, and can be done without."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import PostHocRegressor, TimeResolvedRegressor, read_model
from mne_posthoc._arrays._lost_channels import predict_lost


@pytest.fixture
def split(planted):
    epochs = planted(200, noise=0.5)[0]
    return epochs[:100], epochs[100:]


def scaled(epochs, name, factor):
    return epochs.copy().apply_function(lambda data: data * factor, picks=[name])


def test_with_full_rank_it_is_the_regression_on_the_others():
    rng = np.random.default_rng(0)
    mixing, means = rng.normal(size=(6, 30)), rng.normal(size=6)
    covariance, data = mixing @ mixing.T, rng.normal(size=(3, 6, 4))
    lost = np.arange(6) % 3 == 1
    slopes = covariance[lost][:, ~lost] @ np.linalg.inv(covariance[~lost][:, ~lost])
    found = predict_lost(data, lost, means, covariance, ["eeg"] * 3 + ["mag"] * 3)
    assert_allclose(found[:, ~lost], data[:, ~lost], atol=1e-10)
    expected = slopes @ (data - means[:, None])[:, ~lost] + means[lost, None]
    assert_allclose(found[:, lost], expected, atol=5e-3)  # it has a slight ridge


@pytest.mark.parametrize("kind", [PostHocRegressor, TimeResolvedRegressor])
@pytest.mark.parametrize(("factor", "fault"), [(0, "flat"), (30, r"\d+ × larger")])
def test_a_failed_channel_is_named(split, kind, factor, fault):
    model = kind().fit(split[0], "y")
    model.predict(split[1])
    with pytest.warns(RuntimeWarning, match=rf"since the fit: Pz \({fault}\)\."):
        model.predict(scaled(split[1], "Pz", factor))


def test_one_large_epoch_is_no_failed_channel(split):
    model, data = PostHocRegressor().fit(split[0], "y"), split[1].get_data()[:8]
    before = model.predict(data)
    data[0, 0] *= 100
    assert_allclose(model.predict(data)[1:], before[1:])


@pytest.mark.parametrize("reference", [[], "average"])
def test_marked_bad_it_is_as_good_as_a_refit(split, reference, tmp_path):
    def referenced(epochs):
        return epochs.copy().set_eeg_reference(reference, verbose="error")

    PostHocRegressor().fit(referenced(split[0]), "y").save(tmp_path / "model.h5")
    model = read_model(tmp_path / "model.h5")
    train, test = (referenced(part.copy().drop_channels("Pz")) for part in split)
    loose = referenced(scaled(split[1], "Pz", 100))
    loose.info["bads"] = ["Pz"]
    with pytest.warns(RuntimeWarning, match="Pz were used at fit.*were predicted"):
        marked, missing = model.predict(loose), model.predict(test)
    assert_allclose(marked, missing, atol=1e-8)
    y, refit = test.metadata["y"], PostHocRegressor().fit(train, "y").predict(test)
    assert np.corrcoef(marked, y)[0, 1] > np.corrcoef(refit, y)[0, 1] - 0.01


def test_a_bad_channel_may_hold_nan(split):
    model = PostHocRegressor().fit(split[0], "y")
    lost = scaled(split[1], "Pz", np.nan)
    lost.info["bads"] = ["Pz"]
    with pytest.warns(RuntimeWarning, match="were predicted"):
        assert np.isfinite(model.predict(lost)).all()


def test_too_many_lost_channels_are_refused(split):
    model = PostHocRegressor().fit(split[0], "y")
    with pytest.raises(ValueError, match="missing channels"):
        model.predict(split[1].copy().pick(range(10)))
