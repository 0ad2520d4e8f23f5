import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_posthoc.datasets import simulate_factors


def test_factors_have_the_given_correlations():
    matrix = np.array([[1, -0.8, 0.4], [-0.8, 1, 0], [0.4, 0, 1]])
    epochs, _ = simulate_factors(
        3000,
        effects=dict(a=1, b=0, c=1),
        correlation=matrix,
        categorical=["c"],
        n_channels=1,
        n_times=2,
        pink=0,
        random_state=0,
    )
    assert set(epochs.metadata.c) == {0, 1}
    matrix[0, 2] = matrix[2, 0] = 0.4 * np.sqrt(2 / np.pi)
    assert_allclose(epochs.metadata.corr(), matrix, atol=0.05)


def test_without_noise_the_data_are_hann_shaped_responses():
    epochs, truth = simulate_factors(5, white=0, pink=0, random_state=0)
    expected = epochs.metadata.cause.to_numpy()[:, None, None] * truth["cause"].data
    assert_allclose(epochs.get_data(), expected)
    course = np.sqrt(np.mean(truth["cause"].data ** 2, axis=0))
    assert_allclose(course[60:141], 1e-6 * np.hanning(81), atol=1e-18)
    assert not truth["correlate"].data.any()


@pytest.mark.parametrize(("white", "pink", "slope"), [(2, 0, 0), (0, 2, -1)])
def test_noise_has_its_spectrum_and_grows_over_channels(white, pink, slope):
    options = dict(effects={"a": 0}, n_channels=3, white=white, pink=pink)
    data = simulate_factors(**options, random_state=0)[0].get_data()
    assert_allclose(data.std(axis=(0, 2)), [1e-6, 2e-6, 3e-6], rtol=0.1)
    frequencies, power = signal.welch(data, 250, nperseg=200)
    fit = np.polyfit(np.log(frequencies[3:-2]), np.log(power.mean((0, 1))[3:-2]), 1)
    assert abs(fit[0] - slope) < 0.1
    assert_array_equal(simulate_factors(**options, random_state=0)[0].get_data(), data)


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": 1},
        {"correlation": np.eye(3)},
        {"categorical": "x"},
        {"pink": -1},
    ],
)
def test_mistakes(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate_factors(**options)
