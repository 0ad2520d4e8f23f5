import mne
import numpy as np
import pytest

from mne_posthoc.datasets import simulate_n400_raw
from mne_posthoc.preprocessing import Crop, make_epochs, make_preprocessor


@pytest.fixture(scope="session")
def dirty_recording():
    return simulate_n400_raw(40, sfreq=128, strength=2, random_state=0)


@pytest.fixture(scope="session")
def _padded(dirty_recording):
    raw, truth = dirty_recording
    return make_epochs(raw, metadata=truth.metadata)


@pytest.fixture
def padded(_padded):
    return _padded.copy()


@pytest.fixture
def dirty(_padded):
    """The same epochs without their padding."""
    return Crop().fit_transform(_padded)


@pytest.fixture(scope="session")
def fitted_chain(_padded):
    """The default chain, fitted on the first 30 epochs. Do not change it."""
    return make_preprocessor().fit(_padded[:30])


@pytest.fixture
def eeglab(data_dir):
    return mne.io.read_raw(data_dir / "eeglab_raw" / "sub-01-raw.fif", preload=True)


@pytest.fixture(scope="session")
def assert_same():
    """Compare the data of two Epochs, each channel relative to its size."""

    def check(found, expected, tolerance=1e-9):
        a, b = found.get_data(), expected.get_data()
        assert found.ch_names == expected.ch_names
        np.testing.assert_allclose(found.times, expected.times, atol=1e-9)
        size = np.abs(b).max(axis=(0, 2), keepdims=True) + 1e-18
        size[:, np.isin(found.get_channel_types(), "eeg")] += 1e-6
        np.testing.assert_allclose(a / size, b / size, rtol=0, atol=tolerance)

    return check
