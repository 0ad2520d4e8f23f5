import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from mne_posthoc.datasets import simulate_n400, simulate_n400_study
from mne_posthoc.datasets._head import pink_noise, rhythm
from mne_posthoc.evaluation import evaluate, make_baseline


def slope(epochs):
    fas = epochs.metadata["FAS"].to_numpy()
    fas = fas - fas.mean()
    return np.tensordot(fas, epochs.get_data(), 1) / (fas @ fas)


def test_defaults_are_the_papers_size_and_an_n400():
    epochs, pattern = simulate_n400(random_state=0)
    assert epochs.get_data().shape == (200, 32, 50)
    assert len(epochs["related"]) == len(epochs["unrelated"]) == 100
    assert (epochs["unrelated"].metadata["FAS"] == 0).all()
    assert epochs["related"].metadata["FAS"].mean() == pytest.approx(0.3, abs=0.02)
    assert_allclose(epochs.get_data()[..., epochs.times <= 0].mean(-1), 0, atol=1e-18)
    assert 5e-6 < epochs.get_data().std() < 15e-6
    channel, time, peak = pattern.get_peak(mode="pos", return_amplitude=True)
    assert channel in ("Cz", "CP1", "CP2", "Pz")
    assert time == 0.4
    assert 0.3 * peak == pytest.approx(6e-6, rel=0.15)


def test_true_pattern_is_the_slope_on_fas():
    epochs, pattern = simulate_n400(2000, noise=0.05, latency=0.3, random_state=0)
    assert pattern.get_peak()[1] == 0.3
    assert_allclose(slope(epochs), pattern.data, atol=0.08 * pattern.data.max())
    assert not simulate_n400(4, strength=0)[1].data.any()


def test_ridge_finds_it_about_as_hard_as_a_real_recording():
    participants, _ = simulate_n400_study(4, random_state=0)
    ridge = make_baseline("regression")
    study = evaluate(participants, ridge, "FAS", refit=False, progress=False)
    assert 0.2 < study.scores["score"].mean() < 0.45


def test_participants_differ_and_are_reproducible():
    participants, patterns = simulate_n400_study(12, 4, random_state=1)
    peaks = [pattern.get_peak() for pattern in patterns]
    assert 0.02 < np.std([time for _, time in peaks]) < 0.07
    assert len({channel for channel, _ in peaks}) > 2
    fewer, _ = simulate_n400_study(2, 4, random_state=1)
    assert_array_equal(fewer[1].get_data(), participants[1].get_data())
    _, alike = simulate_n400_study(2, 4, variability=0)
    assert_allclose(alike[0].data, alike[1].data)


@settings(max_examples=5)
@given(st.integers(2, 9), st.sampled_from([20.0, 128.0]), st.floats(-0.3, 0.2))
def test_any_size(n, sfreq, tmin):
    epochs, pattern = simulate_n400(n, sfreq=sfreq, tmin=tmin, tmax=0.5, random_state=0)
    assert len(epochs) == n
    assert epochs.info["sfreq"] == sfreq
    assert_allclose(epochs.times[[0, -1]], [tmin, 0.5], atol=0.51 / sfreq)
    assert_allclose(pattern.times, epochs.times)


@pytest.mark.parametrize("sfreq", [50, 250])
def test_spectra_do_not_depend_on_the_sampling_rate(sfreq):
    rng, shape = np.random.default_rng(0), (40, 10 * sfreq)
    f, power = welch(
        pink_noise(rng, shape, sfreq), sfreq, nperseg=4 * sfreq, detrend=False
    )
    power, band = power.mean(axis=0), (f > 2) & (f < 20)
    assert np.polyfit(np.log(f[band]), np.log(power[band]), 1)[0] == pytest.approx(
        -1, 0.05
    )
    assert power[f <= 25].sum() * f[1] == pytest.approx(1, 0.1)
    alpha = rhythm(rng, shape, sfreq)
    assert alpha.var() == pytest.approx(1, 0.1)
    assert f[
        welch(alpha, sfreq, nperseg=4 * sfreq)[1].mean(0).argmax()
    ] == pytest.approx(10, 0.06)


def test_meg_and_eeg_see_the_same_sources(data_dir):
    path = data_dir / "meg_sample_parts" / "sample-ave.fif.gz"
    info = mne.io.read_info(path, verbose="error")
    info["bads"] = ["EEG 053"]
    both, pattern = simulate_n400(10, info=info, random_state=0)
    assert (both.info["bads"], both.info["projs"]) == (["EEG 053"], [])
    assert len(info["projs"]) == 4
    for kind, typical in {"eeg": 1e-5, "mag": 3e-13, "grad": 6e-12}.items():
        assert both.get_data(kind).std() == pytest.approx(typical, rel=0.5)
    only = mne.pick_info(info, mne.pick_types(info, eeg=True))
    eeg, eeg_pattern = simulate_n400(10, info=only, random_state=0)
    assert_allclose(eeg_pattern.data, pattern.get_data(eeg.ch_names), atol=2e-6)
    pair = eeg.get_data().ravel(), both.get_data(eeg.ch_names).ravel()
    assert np.corrcoef(*pair)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_epochs": 1}, "n_epochs"),
        ({"latency": 400}, "in seconds"),
        ({"strength": -1}, "strength"),
        ({"sfreq": 0}, "sfreq"),
        ({"tmin": 1}, "before tmax"),
        ({"n_participants": 0}, "n_participants"),
        ({"variability": -1}, "variability"),
        ({"info": mne.create_info(["Cz"], 50, "eeg")}, "Cz have no position"),
        ({"info": mne.create_info(["a"], 50, "misc")}, "no EEG or MEG"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate_n400_study(**arguments)
