"""RansacRepair and AutoRepair."""

import autoreject
import mne
import numpy as np
import pytest

from mne_posthoc.datasets import simulate_n400
from mne_posthoc.preprocessing import AutoRepair, RansacRepair, make_preprocessor

PLANTED = {"FC5": "noisy", "CP1": "gain", "P4": "flat"}


def test_ransac_interpolates_as_mne_does(dirty, assert_same):
    dirty.info["bads"] = ["O1", "HEOG"]
    dirty.get_data(copy=False)[:, dirty.ch_names.index("O1")] = np.nan
    step = RansacRepair().fit(dirty[:15])
    assert step.bads_ == PLANTED | {"O1": "marked"}
    clean, expected = step.transform(dirty[15:]), dirty[15:]
    assert clean.info["bads"] == ["HEOG"]
    expected.info["bads"] = list(step.bads_)
    assert_same(clean, expected.interpolate_bads())


@pytest.mark.parametrize("common", ["offset", "signal"])
def test_ransac_sees_through_what_all_channels_share(common, dirty):
    epochs = dirty[:15].drop_channels(["P4", "CP1"])
    shape = (15, 1, len(epochs.times) if common == "signal" else 1)
    epochs.get_data(copy=False)[:] += np.random.default_rng(0).normal(0, 5e-4, shape)
    assert RansacRepair().fit(epochs).bads_ == {"FC5": "noisy"}


def test_ransac_on_a_weak_channel_and_on_mastoids(dirty):
    epochs = dirty[:15]
    data = epochs.get_data(copy=False)
    data[:, epochs.ch_names.index("Oz")] *= 0.1
    data[:, epochs.ch_names.index("M1")] = 0  # as when it was the reference
    data[:, epochs.ch_names.index("M2")] *= 10
    assert RansacRepair().fit(epochs).bads_ == PLANTED | {"Oz": "gain", "M2": "gain"}


def test_ransac_does_not_condemn_every_channel(dirty):
    noise = np.random.default_rng(0).normal(0, 1e-5, (6, 36, 50))
    step = RansacRepair().fit(mne.EpochsArray(noise, dirty.info))
    assert step.bads_ == {}
    assert "may be missed" in step.summary_


def test_a_noisy_gradiometer_among_real_sensor_noise(data_dir):
    folder = data_dir / "meg_sample_parts"
    info = mne.io.read_info(folder / "sample-ave.fif.gz")
    info = mne.pick_info(info, mne.pick_types(info, meg="grad", exclude=["MEG 2443"]))
    cov = mne.read_cov(folder / "sample-cov.fif").pick_channels(info["ch_names"])
    rng = np.random.default_rng(0)
    data = np.linalg.cholesky(cov.data) @ rng.normal(size=(10, info["nchan"], 600))
    data[:, 50] = rng.normal(0, 2 * data[:, 50].std(), (10, 600))
    step = RansacRepair().fit(mne.EpochsArray(data, info, proj=False))
    assert step.bads_ == {info["ch_names"][50]: "noisy"}

    data[:, ::3] = rng.normal(0, 2.5 * data.std(), data[:, ::3].shape)
    step.set_params(max_gain=None).fit(mne.EpochsArray(data, info, proj=False))
    assert step.bads_ == {}
    assert "too many to trust" in step.summary_


def test_ransac_with_positions_in_millimetres(data_dir, n400):
    path = data_dir / "n400_vanvliet" / "sub-04-epo.fif"
    stored = mne.read_epochs(path, verbose="error")[:20]
    stored.info["bads"] = n400.info["bads"] = ["Cz"]
    found, expected = (RansacRepair().fit_transform(e) for e in (stored, n400[:20]))
    pair = [epochs.get_data("Cz").ravel() for epochs in (found, expected)]
    assert np.corrcoef(pair)[0, 1] > 0.98


@pytest.mark.parametrize("cls", [RansacRepair, AutoRepair])
def test_what_interpolation_needs(cls, dirty):
    with pytest.raises(ValueError, match="Too few channels"):
        cls().fit(dirty.copy().pick(dirty.ch_names[:3]))
    assert "Too few" in cls(optional=True).fit(dirty.copy().pick(range(12))).skipped_
    with pytest.raises(ValueError, match="set_montage"):
        cls().fit(dirty.set_montage(None))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (AutoRepair(), "10 epochs"),
        (AutoRepair(0), "max_interpolate"),
        (RansacRepair(min_corr=75), "min_corr"),
        (RansacRepair(max_gain=0.5), "max_gain"),
    ],
)
def test_bad_settings(step, message, dirty):
    with pytest.raises(ValueError, match=message):
        step.fit(dirty[:9])


def library_repair(step, epochs, monkeypatch, train):
    """Fit the step, and repair with the AutoReject objects that it made."""
    models, fit = [], autoreject.AutoReject.fit
    monkeypatch.setattr(
        autoreject.AutoReject, "fit", lambda self, e: models.append(fit(self, e))
    )
    step.fit(train)
    expected = epochs.copy()
    for model in models:
        names = list(model.threshes_)
        (local,) = model.local_reject_.values()
        local.threshes_ = {name: step.thresholds_[name] for name in names}
        part = epochs.copy().pick(names)
        log = model.get_reject_log(part)
        log.bad_epochs[:] = False
        rows = [epochs.ch_names.index(name) for name in names]
        repaired = model.transform(part, reject_log=log).get_data()
        expected.get_data(copy=False)[:, rows] = repaired
    return expected


def test_autorepair_equals_autoreject_but_drops_nothing(
    monkeypatch, assert_same, caplog
):
    epochs = simulate_n400(40, random_state=0)[0].pick(range(0, 32, 2))
    data, true = epochs.get_data(copy=False), epochs.get_data()
    data[[3, 32], 5, 20:25] += 5e-4
    data[[7, 35]] *= 30
    step = AutoRepair()
    expected = library_repair(step, epochs[30:], monkeypatch, epochs[:30])
    mne.utils.logger.addHandler(caplog.handler)
    with mne.use_log_level("info"):
        clean = step.transform(epochs[30:])
    mne.utils.logger.removeHandler(caplog.handler)
    assert_same(clean, expected)
    assert np.abs(clean.get_data()[2, 5] - true[32, 5]).max() < 3e-5
    assert step.n_interpolate_["eeg"] <= 4
    assert 7 in step.beyond_repair_
    assert step.get_reject_log(epochs[30:]).bad_epochs[5]
    assert "are beyond repair" in caplog.text
    assert len(step.transform(epochs[35])) == 1

    data[33, 8] = 0
    assert step.get_reject_log(epochs[33]).labels[0, 8] == 2
    with pytest.raises(ValueError, match="Resample and crop them alike"):
        step.transform(epochs.crop(0, 0.5))


def test_autorepair_keeps_marked_channels_out(dirty):
    epochs = dirty[:12].pick(range(8))
    epochs.info["bads"] = ["FC5"]
    epochs.get_data(copy=False)[:, 2] = 0
    epochs.get_data(copy=False)[:, epochs.ch_names.index("FC5")] = np.nan
    clean = AutoRepair().fit_transform(epochs)
    assert clean.info["bads"] == ["FC5"]
    assert np.isfinite(clean.get_data(["Fp1", "F7", "T7"])).all()
    with pytest.raises(ValueError, match="Lower max_interpolate"):
        AutoRepair(6).fit(epochs)


def test_meg_and_eeg_together(data_dir, monkeypatch, assert_same):
    info = mne.io.read_info(data_dir / "meg_sample_parts" / "sample-ave.fif.gz")
    mags, grads = (mne.pick_types(info, meg=kind)[60:] for kind in ("mag", "grad"))
    picks = np.r_[mags[:17], grads[:18], mne.pick_types(info, eeg=True)[::4]]
    epochs = simulate_n400(
        20, info=mne.pick_info(info, np.sort(picks)), random_state=0
    )[0]
    flat, noisy = info["ch_names"][mags[3]], info["ch_names"][grads[4]]
    data = epochs.get_data(copy=False)
    data[:, epochs.ch_names.index(flat)] = 0
    row = data[:, epochs.ch_names.index(noisy)]
    row[:] = np.random.default_rng(0).normal(0, row.std(), row.shape)
    chain = make_preprocessor(repair=False, filter=False)
    clean = chain.fit_transform(epochs)
    assert chain["ransac"].bads_ == {flat: "flat", noisy: "noisy"}
    epochs.info["bads"] = [flat, noisy]
    assert_same(clean, epochs.interpolate_bads(verbose="error"), 1e-2)

    clean.pick([*clean.copy().pick("mag").ch_names[:6], *clean.ch_names[-5:]])
    clean.get_data(copy=False)[4, 2, 20] += 1e-11
    step = AutoRepair()
    expected = library_repair(step, clean, monkeypatch, clean)
    assert set(step.n_interpolate_) == {"eeg", "mag"}
    assert np.abs(expected.get_data("mag")).max() < 5e-12
    assert_same(step.transform(clean), expected)
