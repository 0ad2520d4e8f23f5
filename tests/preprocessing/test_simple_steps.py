"""Filter, Resample, Baseline, Crop and Rereference."""

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from mne_posthoc.preprocessing import (
    Baseline,
    Crop,
    Filter,
    Rereference,
    Resample,
    make_epochs,
)


def test_filter_is_a_two_way_butterworth_also_on_the_eog(padded):
    sos = butter(4, [2, 15], "bandpass", fs=128, output="sos")
    expected = sosfiltfilt(sos, padded[:3].get_data())
    baseline = (padded.times >= padded.baseline[0]) & (padded.times <= 0)
    expected -= expected[..., baseline].mean(axis=2, keepdims=True)
    clean = Filter(2, 15).fit_transform(padded[:3])
    inside = np.abs(padded.times - 0.4) < 0.6
    np.testing.assert_allclose(
        clean.get_data()[..., inside], expected[..., inside], atol=5e-8
    )
    assert (clean.info["highpass"], clean.info["lowpass"]) == (2, 15)


def test_fir(padded, assert_same):
    expected = padded[:2].filter(None, 20, picks="all").apply_baseline(padded.baseline)
    assert_same(Filter(None, 20, method="fir").fit_transform(padded[:2]), expected)


def test_a_high_pass_on_short_epochs(dirty, padded):
    with pytest.warns(RuntimeWarning, match=r"too short.*make_epochs\(raw, pad=2\)"):
        assert Filter().fit_transform(dirty[:2]).info["highpass"] == 0.5
    with pytest.warns(RuntimeWarning, match="pad=5"):
        Filter(0.2).fit_transform(padded[:2])
    step = Filter(optional=True).fit(dirty)
    assert (step.l_freq_, step.h_freq_) == (None, 15)
    assert "too short" in step.summary_
    assert Filter(8, 30).fit_transform(dirty[:2]).info["highpass"] == 8


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (Filter(None, 70), "Nyquist"),
        (Filter(15, 1), "l_freq < h_freq"),
        (Filter(None, None), "Give l_freq"),
        (Filter(order=0), "order"),
        (Filter(method="x"), "method"),
        (Resample("fast"), "sfreq"),
        (Baseline(0.1), "start, stop"),
        (Baseline((-1, 0)), "earlier `tmin`"),
        (Crop(0, 500), "outside"),
        (Rereference(["TP9"]), "no channel TP9"),
    ],
)
def test_bad_settings(step, message, dirty):
    with pytest.raises(ValueError, match=message):
        step.fit(dirty)


@pytest.mark.parametrize("sfreq", [128, 250, 256, 600.615])
def test_resampling_keeps_latencies(sfreq):
    def wave(seconds):
        return np.sin(2 * np.pi * 9 * seconds)

    info = mne.create_info(1, sfreq, "eeg")
    raw = mne.io.RawArray(wave(np.arange(int(12 * sfreq)) / sfreq)[None], info)
    onset = int(6 * sfreq)
    epochs = make_epochs(raw, [[onset, 0, 1]], l_freq=None, h_freq=None, baseline=None)
    clean = Crop().fit_transform(Resample().fit_transform(epochs))
    np.testing.assert_allclose(clean.times, np.arange(-10, 51) / 50, atol=1e-12)
    expected = wave(clean.times + onset / sfreq)
    np.testing.assert_allclose(clean.get_data()[0, 0], expected, atol=0.01)


def test_resample_without_padding_is_mnes(dirty, assert_same):
    clean = Resample().fit_transform(dirty[:3])
    assert_same(clean, dirty[:3].resample(50).apply_baseline(dirty.baseline))
    assert_same(Resample().fit_transform(clean), clean, 0)
    cut = Crop(0.1, 0.5).fit_transform(clean)
    np.testing.assert_allclose(cut.times, clean.times[15:36], atol=1e-9)


def test_an_open_baseline_starts_at_the_window(padded):
    assert Baseline().fit_transform(padded[:2]).baseline == (-26 / 128, 0)


@pytest.mark.parametrize(
    ("asked", "channels"),
    [("mastoids", ["M1", "M2"]), ("average", "average"), ("Cz", ["Cz"])],
)
def test_rereference(asked, channels, dirty, assert_same):
    clean = Rereference(asked).fit_transform(dirty)
    assert_same(clean, dirty.set_eeg_reference(channels))
    assert "already" in Rereference(optional=True).fit(clean).skipped_


def test_bad_channels_and_the_reference(dirty):
    dirty.info["bads"] = ["CP1", "M1"]
    step = Rereference("average")
    clean = step.fit_transform(dirty)
    assert "CP1" not in step.ref_channels_
    assert clean.info["bads"] == ["CP1", "M1"]
    shift = (clean.get_data() - dirty.get_data())[:, :34]
    assert np.ptp(shift, axis=1).max() < 1e-15
    with pytest.raises(ValueError, match="M1 is marked bad"):
        Rereference().fit(dirty)


def test_a1_is_no_earlobe_on_a_numbered_cap(dirty):
    dirty.rename_channels({"M1": "A1", "M2": "A2"})
    assert Rereference().fit(dirty).ref_channels_ == ["A1", "A2"]
    with pytest.raises(ValueError, match="No mastoids.*'average'"):
        Rereference().fit(dirty.rename_channels({"Cz": "A3"}))


def test_a_pending_projector_blocks_the_reference(dirty):
    dirty.add_proj(mne.compute_proj_epochs(dirty, n_eeg=1))
    with pytest.raises(ValueError, match="apply_proj"):
        Rereference().fit(dirty)
