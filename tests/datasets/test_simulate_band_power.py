import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.features import BandPower


def test_the_planted_decibels_are_in_the_data():
    epochs, patterns = simulate_band_power(
        300, n_classes=3, n_channels=8, duration=4, effect=5, random_state=0
    )
    assert_array_equal(pd.crosstab(epochs.events[:, 2], epochs.metadata["day"]), 50)
    power = 10 / np.log(10) * BandPower().fit_transform(epochs).reshape(300, 8, 5)
    member = epochs.events[:, 2] == epochs.event_id["class 2"]
    found = power[member].mean(axis=0) - power[~member].mean(axis=0)
    assert_allclose(found, patterns["class 2"].data, atol=0.7, rtol=0.15)
    assert found.max() > 4
    assert np.std(power[:150].mean(axis=0) - power[150:].mean(axis=0)) > 2


def test_a_seed_repeats():
    first, second = (simulate_band_power(10, random_state=1)[0] for _ in range(2))
    assert first.get_channel_types() == ["grad"] * 204
    assert_array_equal(first.get_data(), second.get_data())


@pytest.mark.parametrize("name", ["n_channels", "n_classes", "n_epochs", "duration"])
def test_bad_sizes(name):
    with pytest.raises(ValueError, match=name):
        simulate_band_power(**{name: 0})
