import numpy as np
import pytest

from mne_posthoc.datasets import simulate_n400_raw
from mne_posthoc.preprocessing import make_epochs


def test_the_artifacts_are_where_the_truth_says():
    raw, truth = simulate_n400_raw(20, sfreq=128, random_state=0)
    assert raw.get_channel_types() == ["eeg"] * 34 + ["eog"] * 2
    assert raw.info["bads"] == []
    related = raw.annotations.description == "related"
    np.testing.assert_array_equal(related, truth.metadata["FAS"] > 0)
    extra = dict(
        zip(raw.ch_names, raw.get_data() - truth.clean.get_data(), strict=True)
    )

    assert np.ptp(raw.get_data("P4")) == 0
    assert np.diff(extra["FC5"]).std() > np.diff(truth.clean.get_data("FC5")).std()
    slope = np.polyfit(
        np.diff(truth.clean.get_data("CP1")[0]), np.diff(extra["CP1"]), 1
    )
    assert slope[0] == pytest.approx(5, abs=0.5)
    peaks = raw.time_as_index(truth.blinks)
    rise = {name: np.mean(x[peaks] - x[peaks - 20]) for name, x in extra.items()}
    assert rise["VEOG"] > rise["Fp1"] > 100e-6 > 5 * abs(rise["Oz"])
    assert np.ptp(extra["HEOG"]) > 100e-6
    assert len(truth.glitches) == 2
    for index, name in truth.glitches.items():
        onset = raw.time_as_index(raw.annotations.onset[index])[0]
        assert np.abs(np.diff(extra[name][onset : onset + 128])).max() > 150e-6
    spectrum = raw.compute_psd(fmin=20, picks="Oz")
    assert spectrum.freqs[spectrum.get_data().argmax()] == pytest.approx(50, abs=0.2)


def test_the_pattern_is_in_the_recording():
    _, truth = simulate_n400_raw(60, sfreq=50, noise=0, random_state=0)
    epochs = make_epochs(truth.clean, l_freq=None, pad=0)
    fas = truth.metadata["FAS"].to_numpy()
    slope = np.polyfit(fas, epochs.get_data("eeg").reshape(60, -1), 1)[0]
    true = truth.pattern.data.ravel()
    assert np.linalg.norm(slope - true) < 0.4 * np.linalg.norm(true)


def test_seed_and_bad_input():
    a, b, c = (simulate_n400_raw(2, sfreq=64, random_state=s)[0] for s in (1, 1, 2))
    np.testing.assert_array_equal(a.get_data(), b.get_data())
    assert a.get_data()[0, 0] != c.get_data()[0, 0]
    with pytest.raises(ValueError, match="n_epochs"):
        simulate_n400_raw(1)
