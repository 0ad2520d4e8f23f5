import mne
import numpy as np
import pytest

from mne_posthoc.decoding._training_data import standardise
from mne_posthoc.features._context import Context
from mne_posthoc.features._layout import read_data


@pytest.fixture(scope="session")
def context_of():
    """Make what a modification sees of epochs, for one target."""

    def make(epochs, picks=None):
        data, layout = read_data(epochs, picks)
        standard = standardise(data, layout, "channel")
        y = np.linspace(-1, 1, len(data))[:, None]
        return Context(layout, standard.epochs, standard.scale, ["y"], np.eye(1), y)

    return make


@pytest.fixture(scope="session")
def similarity():
    """The cosine between two arrays or Evoked."""

    def cosine(one, other):
        one, other = (x.data if isinstance(x, mne.Evoked) else x for x in (one, other))
        return np.vdot(one, other) / np.linalg.norm(one) / np.linalg.norm(other)

    return cosine


@pytest.fixture(scope="session")
def sample_info(data_dir):
    """The sensors of MNE's sample data."""
    path = data_dir / "meg_sample_parts" / "sample-ave.fif.gz"
    return mne.io.read_info(path, verbose="error")
