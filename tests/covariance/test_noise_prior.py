import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import PostHocRegressor
from mne_posthoc.covariance import Kronecker, NoisePrior, Shrinkage


def covariance(matrix, names, bads=()):
    return mne.Covariance(matrix, list(names), list(bads), [], 1000)


def fit(epochs, cov, y="y", **settings):
    return PostHocRegressor(cov=cov, pattern=None, **settings).fit(epochs, y)


def spatial(epochs):
    return np.cov(np.hstack(epochs.get_data()))


def test_against_a_dense_matrix(planted):
    epochs, _ = planted(20, n_channels=4)
    noise = spatial(planted(seed=1, n_channels=4)[0])
    reverse = covariance(1e6 * noise[::-1, ::-1], epochs.ch_names[::-1])
    prior = NoisePrior(reverse, weight=0.4, alpha=0.2)
    model = fit(epochs, prior, scaling=None, normalizer="unit_gain")
    rows = epochs.get_data().reshape(20, -1)
    scatter = np.cov(rows.T)
    target = np.kron(noise, np.eye(28))
    target *= np.trace(scatter) / np.trace(target)
    sphere = np.eye(112) * np.trace(scatter) / 112
    pattern = model.pattern_[0]
    weights = np.linalg.solve(
        0.2 * sphere + 0.8 * (0.4 * target + 0.6 * scatter), pattern
    )
    assert_allclose(model.coef_, weights / (weights @ pattern), rtol=1e-6)


def test_missing_and_bad_channels_keep_their_own(planted):
    epochs, _ = planted(20)
    noise, names = spatial(planted(seed=1)[0]), epochs.ch_names
    lacking = covariance(noise[2:, 2:], names[2:])
    noise[:2] = noise[:, :2] = 1.0
    with mne.utils.catch_logging(verbose="info") as log:
        one, other = (
            fit(epochs, NoisePrior(cov, 0.5, 0.1)).coef_
            for cov in (lacking, covariance(noise, names, names[:2]))
        )
    assert_allclose(one, other)
    assert "lacks Fp1, Fp2" in log.getvalue()


def test_diagonal_covariance(planted):
    epochs, _ = planted(20)
    diagonal = mne.make_ad_hoc_cov(epochs.info)
    full = covariance(np.diag(diagonal.data), epochs.ch_names)
    assert_allclose(
        *(fit(epochs, NoisePrior(cov, 0.5, 0.1)).coef_ for cov in (diagonal, full))
    )


def test_what_was_projected_from_the_data_does_not_count(planted):
    epochs, _ = planted(20)
    noise = spatial(planted(seed=1)[0])
    epochs.set_eeg_reference()
    one, other = (
        fit(epochs, NoisePrior(covariance(matrix, epochs.ch_names), 0.9, 0.01)).coef_
        for matrix in (noise, noise + 100 * noise.max())
    )
    assert_allclose(one, other, atol=1e-6 * np.abs(one).max())


def test_empty_room_helps_with_few_epochs(data_dir):
    folder = data_dir / "meg_sample_parts"
    room = mne.read_cov(folder / "emptyroom-cov.fif")
    response = mne.read_evokeds(folder / "sample-ave.fif.gz", 0).pick("meg")
    response.drop_channels(room["bads"], on_missing="ignore").crop(0.09, 0.093)
    rows = [room.ch_names.index(name) for name in response.ch_names]
    matrix = room.data[np.ix_(rows, rows)]
    size = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    mixing = size[:, None] * vectors * np.sqrt(values.clip(0))
    rng = np.random.default_rng(0)
    y = rng.normal(size=340)
    data = mixing @ rng.normal(size=(340, len(rows), len(response.times)))
    data += 0.15 * y[:, None, None] * response.data
    epochs = mne.EpochsArray(data, response.info, proj=False)
    *plain, prior = (
        np.corrcoef(fit(epochs[:40], cov, y[:40]).predict(epochs[40:]), y[40:])[0, 1]
        for cov in (Shrinkage(), Kronecker(), NoisePrior(room))
    )
    assert prior > max(plain) + 0.05


def test_bad_input(planted):
    epochs, _ = planted(8)
    with pytest.raises(TypeError, match=r"mne\.Covariance"):
        fit(epochs, NoisePrior(np.eye(16)))
    with pytest.raises(ValueError, match="NaN or infinity"):
        fit(epochs, NoisePrior(covariance(np.full((16, 16), np.inf), epochs.ch_names)))
    with pytest.raises(ValueError, match="none of the data's channels"):
        fit(epochs, NoisePrior(covariance(np.eye(2), "ab")))
