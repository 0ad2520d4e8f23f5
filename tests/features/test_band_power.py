import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import periodogram

from mne_posthoc import read_model
from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.features import BandPower


@pytest.fixture(scope="module")
def epochs():
    return simulate_band_power(60, n_days=3, n_channels=4, random_state=0)[0]


def noise(sfreq, n_times):
    data = np.random.default_rng(0).normal(size=(3, 2, n_times))
    return mne.EpochsArray(data, mne.create_info(2, sfreq, "eeg"))


def test_a_sine_has_half_its_squared_amplitude_in_its_band():
    wave = np.sin(2 * np.pi * np.outer([10.3, 21], np.arange(400) / 200))
    data = [[2e-6], [5e-6]] * wave + 1e-3
    sines = mne.EpochsArray(data[None], mne.create_info(["a", "b"], 200, "eeg"))
    model = BandPower().fit(sines)
    power = pd.Series(np.exp(model.transform(sines)[0]), model.get_feature_names_out())
    assert_allclose(
        [power.pop("a alpha"), power.pop("b beta")], [2e-12, 12.5e-12], 0.01
    )
    assert power.max() < 1e-14


def test_matches_a_periodogram():
    data = noise(100, 100)
    density = periodogram(data.get_data(), 100, ("tukey", 0.5))[1]
    power = BandPower([(7.5, 12.5), (20, 21)]).fit_transform(data).reshape(3, 2, 2)
    assert_allclose(np.exp(power[..., 0]), density[..., 8:13].sum(axis=2))
    assert_allclose(np.exp(power[..., 1]), density[..., 20:22].mean(axis=2))


def test_default_bands_fit_the_rate_the_filter_and_the_length():
    assert len(BandPower().fit(noise(250, 250)).bands_) == 5
    assert BandPower().fit(noise(50, 50)).bands_["beta"] == (13, 25)
    assert "delta" not in BandPower().fit(noise(100, 25)).bands_
    filtered = noise(100, 400).filter(8, 30, method="iir")
    assert list(BandPower().fit(filtered).bands_) == ["alpha", "beta"]


def test_each_day_is_standardised_by_its_training_epochs(epochs, tmp_path):
    model = BandPower(day="day")
    features = model.fit_transform(epochs)
    assert_allclose(features.reshape(3, 20, -1).mean(axis=1), 0, atol=1e-11)
    assert_allclose(features.reshape(3, 20, -1).std(axis=1), 1)
    some = [epochs[i].reorder_channels(epochs.ch_names[::-1]) for i in (45, 3, 3)]
    some[0].metadata = some[0].metadata.astype(float)
    model.save(tmp_path / "model.h5")
    loaded = read_model(tmp_path / "model.h5")
    assert_allclose(loaded.transform(some), features[[45, 3, 3]])
    plain = BandPower(day="day", standardize=False).fit_transform(epochs)
    assert_array_equal(plain, BandPower().fit_transform(epochs))


def test_a_new_day_depends_on_other_epochs_only_if_asked(epochs):
    model, new = BandPower(day="day").fit(epochs[:40]), epochs[40:]
    with pytest.warns(RuntimeWarning, match="days 3 were not there.*new_days"):
        warned = model.transform(new)
    model.set_params(new_days="pooled")
    assert_allclose(model.transform(new[0]), warned[:1])
    assert_allclose(warned, BandPower(standardize=True).fit(epochs[:40]).transform(new))
    model.set_params(new_days="adapt")
    assert_allclose(model.transform(new).mean(axis=0), 0, atol=1e-11)
    assert model.days_ == ["1", "2"]
    with pytest.raises(ValueError, match="has 1 epochs"):
        model.transform(new[0])


def test_flat_channels_get_the_training_mean(epochs):
    data = epochs.get_data()
    data[:, 0], data[7, 1] = 0, 3e-12
    model = BandPower(standardize=True)
    with pytest.warns(RuntimeWarning, match="MEG 0012, MEG 0013 are flat"):
        features = model.fit_transform(mne.EpochsArray(data, epochs.info))
    assert_array_equal(features[7, :10], 0)
    assert_allclose(np.delete(features, 7, 0)[:, 5:10].std(axis=0), 1)
    assert_array_equal(model.transform(epochs)[:, :5], 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": (8, 13)}, "bands must be"),
        ({"bands": {"high": (40, 80)}}, "'high'.*Nyquist"),
        ({"bands": [(1, 3)], "tmax": 0.1}, "less than one cycle"),
        ({"tmax": 0.01}, "None of the usual bands"),
        ({"day": "session"}, "no metadata column 'session'"),
        ({"day": "gap"}, "no day for epochs 0"),
        ({"day": [1, 2]}, "must name a metadata column"),
        ({"new_days": "own"}, "new_days must be"),
        ({"standardize": "day"}, "standardize must be"),
    ],
)
def test_bad_options(epochs, options, message):
    epochs = epochs.copy()
    epochs.metadata = pd.DataFrame({"gap": [np.nan] + [1] * 59})
    with pytest.raises((ValueError, TypeError), match=message):
        BandPower(**options).fit(epochs)
