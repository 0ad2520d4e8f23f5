"""A new method is one class: everything above the estimators follows from it."""

import html
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import read_model
from mne_posthoc._arrays._evoked import axis_and_unit
from mne_posthoc._arrays._layout import Axis
from mne_posthoc._estimator._base import SensorClassifierMixin, SensorModel
from mne_posthoc._storage import stored
from mne_posthoc._typing import Array
from mne_posthoc.cli import main
from mne_posthoc.evaluation import evaluate, permutation_test
from mne_posthoc.io import write_study
from mne_posthoc.report import make_report

BANDS = {"slow": (4, 12), "fast": (20, 28)}
SENTENCE = "The decoder took the nearest class mean of the band power (Toy, 2001)."
REFERENCE = "Toy, A. (2001). Nearest means."


@stored("toys.NearestPower")
class NearestPower(SensorClassifierMixin, SensorModel):
    """Choose the nearer of two classes, by the power of each channel and band."""

    middle_: Array

    def __init__(self, picks=None, tmin=None, tmax=None):
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax

    def fit(self, X, y=None, groups=None):
        training = self._read_training(X, y, groups)
        self._remember(training)
        power = self._decibels(training.data)
        first, second = (power[training.labels == k].mean(axis=0) for k in (0, 1))
        self.pattern_, self.middle_ = second - first, (first + second) / 2
        return self

    def _decibels(self, data):
        power = np.abs(np.fft.rfft(data)) ** 2
        hertz = np.fft.rfftfreq(data.shape[-1], 1 / self._layout.info["sfreq"])
        inside = [(low <= hertz) & (hertz <= high) for low, high in BANDS.values()]
        return 10 * np.log10(power @ np.transpose(inside))

    def _apply(self, X):
        centred = self._decibels(self._read(X)) - self.middle_
        return np.sum(centred * self.pattern_, axis=(1, 2))[:, None]

    @property
    def _pattern_layout(self):
        return self._layout.along("band", BANDS, "dB")

    def _declare(self):
        references = {"Toy, 2001": REFERENCE}
        return replace(super()._declare(), methods=(SENTENCE,), references=references)


CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]
QUICK = {"cv": 2, "progress": False}


def simulate(seed, sfreq=64):
    """In "loud" epochs, the slow band of C3 has twice the amplitude: 6 dB more."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.arange(60) % 2) + 1
    spectra = np.fft.rfft(rng.normal(0, 1e-5, (60, len(CHANNELS), sfreq)))
    spectra[codes == 2, 1, 4:13] *= 2
    info = mne.create_info(CHANNELS, sfreq, "eeg").set_montage("biosemi32")
    events = np.c_[np.arange(60) * 4 * sfreq, np.zeros(60, int), codes]
    data, names = np.fft.irfft(spectra), {"calm": 1, "loud": 2}
    epochs = mne.EpochsArray(data, info, events, event_id=names, verbose="error")
    return epochs.filter(1, None, method="iir", verbose="error")


def check_pattern(pattern):
    assert axis_and_unit(pattern) == (Axis("band", ("slow", "fast")), "dB")
    planted = np.zeros((len(CHANNELS), 2))
    planted[1, 0] = 6
    assert_allclose(pattern.data, planted, atol=1.5)


@pytest.fixture(scope="module")
def alone():
    return evaluate(simulate(0), {"toy": NearestPower()}, keep_models=True, **QUICK)


@pytest.fixture(scope="module")
def group():
    # Bands can be averaged over participants whose sampling rates differ.
    return evaluate([simulate(1), simulate(2, 80)], {"toy": NearestPower()}, **QUICK)


@pytest.fixture
def read_report(monkeypatch):
    """Return the words of a study's page, and the labels in each of its figures."""
    figures = {}

    def keep(page, figure, title, **_):
        figures[title] = [text.get_text() for text in figure.findobj(plt.Text)]

    def read(study, **options):
        text = re.sub("<[^>]*>", " ", " ".join(make_report(study, **options).html))
        return " ".join(html.unescape(text).split()), figures

    monkeypatch.setattr(mne.Report, "add_figure", keep)
    return read


def test_evaluate(alone, group):
    for study in (alone, group):
        assert (study.scores["score"] > 0.9).all()
        for pattern in study.get_patterns().values():
            check_pattern(pattern)


def test_the_permutation_test_goes_into_the_report(alone, read_report):
    test = permutation_test(NearestPower(), simulate(0), n_permutations=19, **QUICK)
    assert test.p == 0.05
    text, figures = read_report(alone, permutation=test)
    assert "p = 0.05 by 19 shuffles" in text
    assert text.count(SENTENCE) == text.count(REFERENCE) == 1
    assert "loud minus calm, in dB. It has one map for each band" in text
    assert "6 EEG channels from 0 s to 0.984 s at 64 Hz" in text
    assert "one value in dB for each channel and band" in text
    assert not re.search("sensors' units|high-passed|onsets|difference wave", text)
    assert {"slow", "fast", "Power (dB)"} <= set(figures["On the scalp"])


def test_the_report_of_a_group(group, read_report):
    text, figures = read_report(group)
    assert text.count(SENTENCE) == 1
    for title in ("On the scalp", "Each participant, initial"):
        assert {"slow", "fast", "Power (dB)"} <= set(figures[title])
        assert not re.search(r"µV|Time|\d s\b", " ".join(figures[title]))


def test_write_study(group, tmp_path):
    write_study(group, tmp_path)
    check_pattern(*mne.read_evokeds(tmp_path / "pattern-ave.fif", verbose="error"))
    table = pd.read_csv(tmp_path / "patterns.csv")
    assert " ".join(table) == "participant kind target channel band value unit"
    assert set(table["unit"]) == {"dB"}
    assert set(table["target"]) == {"loud - calm"}
    own = table.query("participant == 'sub-02' and kind == 'modified'")
    wide = own.pivot(index="channel", columns="band", values="value")
    expected = group.get_patterns()["sub-02"].data
    assert_allclose(wide.loc[CHANNELS, ["slow", "fast"]], expected)
    with pytest.raises(FileExistsError):
        write_study(group, tmp_path)
    write_study(
        evaluate(simulate(0), NearestPower(), refit=False, **QUICK),
        tmp_path,
        overwrite=True,
    )
    assert not (tmp_path / "patterns.csv").exists()


def test_save_and_the_command(alone, tmp_path):
    model, new = alone.models["sub-01"]["toy"], simulate(3)
    model.save(tmp_path / "toy.h5")
    check_pattern(read_model(tmp_path / "toy.h5").get_pattern())
    new.save(tmp_path / "new-epo.fif", fmt="double", verbose="error")
    files = [str(tmp_path / name) for name in ("toy.h5", "new-epo.fif", "out.csv")]
    assert main(["predict", *files[:2], "--out", files[2]]) == 0
    table = pd.read_csv(files[2])
    assert list(table["prediction"]) == list(model.predict(new))
    assert_allclose(table["probability_loud"], model.predict_proba(new)[:, 1])
