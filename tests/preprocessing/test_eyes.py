"""EOGRegressor and ICACleaner."""

import mne
import numpy as np
import pytest

from mne_posthoc.preprocessing import (
    EOGRegressor,
    ICACleaner,
    Rereference,
    make_epochs,
    make_preprocessor,
)
from mne_posthoc.preprocessing._eyes import weighted_correlation


@pytest.fixture
def decompositions(monkeypatch):
    """Collect the ICA objects that get fitted."""
    seen, fit = [], mne.preprocessing.ICA.fit
    monkeypatch.setattr(
        mne.preprocessing.ICA,
        "fit",
        lambda ica, *args, **kwargs: seen.append(fit(ica, *args, **kwargs)),
    )
    return seen


def test_regression_equals_mnes(dirty, assert_same):
    train, test = dirty[:30].set_eeg_reference([]), dirty[30:].set_eeg_reference([])
    residual = mne.EpochsArray(train.get_data() - train.get_data().mean(0), train.info)
    model = mne.preprocessing.EOGRegression().fit(residual)
    expected = model.apply(test).apply_baseline(test.baseline)
    assert_same(EOGRegressor().fit(train).transform(test), expected)


def test_an_evoked_response_does_not_bias_the_weights():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(20, 2, 50))
    data[:, 0] = 0.3 * data[:, 1]
    data += 10 * np.hanning(50)
    info = mne.create_info(["Cz", "EOG"], 50, ["eeg", "eog"])
    step = EOGRegressor().fit(mne.EpochsArray(1e-5 * data, info))
    np.testing.assert_allclose(step.weights_, [[0.3]])


def test_projectors_stay_pending(dirty, assert_same):
    expected = EOGRegressor().fit_transform(dirty)
    clean = EOGRegressor().fit_transform(dirty.set_eeg_reference(projection=True))
    assert not dirty.proj
    assert not clean.proj
    assert_same(clean, expected)


@pytest.mark.parametrize("cls", [EOGRegressor, ICACleaner])
def test_each_fault_of_the_eog_has_its_message(cls, dirty):
    with pytest.raises(ValueError, match="no EOG channel.*set_channel_types"):
        cls().fit(dirty.copy().pick("eeg"))
    with pytest.raises(ValueError, match="no channel EOG9"):
        cls("EOG9").fit(dirty)
    dirty.info["bads"] = ["VEOG", "HEOG"]
    with pytest.raises(ValueError, match="VEOG, HEOG is marked bad"):
        cls().fit(dirty)
    dirty.info["bads"] = []
    dirty.get_data(copy=False)[:, -2:] = 1e-3
    with pytest.raises(ValueError, match="VEOG, HEOG is flat"):
        cls().fit(dirty)
    assert "flat" in cls(optional=True).fit(dirty).skipped_


@pytest.mark.parametrize(("factor", "note"), [(0, "is flat"), (2, "adds nothing")])
def test_a_useless_eog_channel_is_left_out(factor, note, dirty):
    data = dirty.get_data(copy=False)
    data[:, -1] = factor * data[:, -2]
    step = EOGRegressor().fit(dirty)
    assert step.eog_ == ["VEOG"]
    assert f"HEOG {note}" in step.summary_


def test_ica_equals_mnes_even_with_few_components(dirty, decompositions, assert_same):
    dirty.drop_channels(["CP1", "FC5"])
    step = ICACleaner(n_components=8).fit(dirty[:30])
    assert len(step.exclude_) == 2  # the vertical and the horizontal
    expected = decompositions[0].apply(
        dirty[30:], exclude=step.exclude_, on_baseline="reapply"
    )
    assert_same(step.transform(dirty[30:]), expected)


def test_frontal_channels_stand_in(dirty):
    dirty.pick("eeg")
    clean = ICACleaner(["Fp1", "Fp2"], n_components=10).fit_transform(dirty)
    assert clean.get_data("Fp1").std() < 0.5 * dirty.get_data("Fp1").std()


def test_ica_keeps_to_the_rank_of_a_saved_file(dirty, tmp_path, assert_same):
    dirty.pick([*dirty.ch_names[:12], "VEOG"])
    Rereference("average").fit_transform(dirty).save(tmp_path / "a-epo.fif")
    epochs = mne.read_epochs(tmp_path / "a-epo.fif")
    step = ICACleaner(threshold=1).fit(epochs)
    assert step.rank_ == len(step.correlations_) == 11
    assert step.exclude_ == []
    assert_same(step.transform(epochs), epochs, 0)
    with pytest.raises(ValueError, match="rank of the data, 11"):
        ICACleaner(n_components=12).fit(epochs)
    with pytest.raises(ValueError, match="threshold is a correlation"):
        ICACleaner(threshold=3).fit(epochs)


def test_weighted_correlation_against_a_loop():
    rng = np.random.default_rng(0)
    sources, eyes = rng.normal(size=(4, 3, 20)), rng.normal(size=(4, 2, 20))
    found = weighted_correlation(sources, eyes, 12)  # three samples of smoothing
    for i, j in np.ndindex(3, 2):
        s, e = sources[:, i], eyes[:, j]
        power = np.pad(s**2, ((0, 0), (1, 1)), "edge")
        w = power[:, :-2] + power[:, 1:-1] + power[:, 2:]
        slow = np.sum(w * s * e) / np.sqrt(np.sum(w * s * s) * np.sum(w * e * e))
        assert found[i, j] == pytest.approx(slow)


def test_ica_finds_the_real_blinks_that_regression_leaves(eeglab):
    epochs = make_epochs(eeglab, event_id="square", pad=0)

    def largest(**steps):
        chain = make_preprocessor(ransac=False, repair=False, **steps)
        return np.ptp(chain.fit_transform(epochs).get_data("Fpz"), axis=2).max()

    assert largest(ica=False) > 200e-6
    assert largest() < 80e-6
