import runpy
from pathlib import Path

import numpy as np
import pytest
from mne.decoding import CSP, Scaler, SlidingEstimator, Vectorizer
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import RidgeClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from mne_posthoc import PostHocClassifier, read_model, write_model
from mne_posthoc._arrays._picks import mark_window
from mne_posthoc.preprocessing import Baseline

KINDS = ("stim", "eeg", "eeg", "eog", "eeg", "misc")


class ReadsAll(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.model_ = flat().fit(X.get_data(), y)
        self.classes_ = self.model_.classes_
        return self

    def decision_function(self, X):
        return self.model_.decision_function(X.get_data())

    def predict(self, X):
        return self.model_.predict(X.get_data())


def flat(*steps):
    return make_pipeline(*steps, Vectorizer(), StandardScaler(), RidgeClassifier())


@pytest.fixture
def epochs(cut):
    return cut(60 * np.arange(30), kinds=KINDS)


def test_scores_are_those_of_the_data_channels(epochs, run):
    def models(info):
        return {
            "mean": flat(Scaler(scalings="mean")),
            "info": flat(Scaler(info)),
            "cleaned": flat(Baseline((None, 0))),
            "csp": make_pipeline(CSP(2), RidgeClassifier()),
            "function": flat(FunctionTransformer(lambda epochs: epochs.get_data())),
            "own": ReadsAll(),
        }

    eeg = epochs.copy().pick("eeg")
    found, expected = (run(e, models(e.info)) for e in (epochs, eeg))
    assert_allclose(found.predictions["output"], expected.predictions["output"])
    assert found.scores["score"].max() < 0.9
    assert len(epochs.ch_names) == 6


def test_bad_channels_and_padding_are_left_out(epochs, run):
    epochs.info["bads"] = ["1"]
    mark_window(epochs.info, 0, 0.05)
    model = SlidingEstimator(RidgeClassifier())
    study = run(epochs, model, keep_models=True)
    assert_allclose(study.get_time_courses()[1], np.arange(6) / 100)
    assert study.models["sub-01"]["SlidingEstimator"][0].names == ["2", "4"]


def test_a_kept_model_takes_the_same_epochs(epochs, run, tmp_path):
    study = run(epochs, {"m": flat()}, keep_models=True)
    assert study.get_patterns("m")["sub-01"].ch_names == ["1", "2", "4"]
    model = study.models["sub-01"]["m"]
    write_model(model, tmp_path / "m.h5")
    found = read_model(tmp_path / "m.h5").decision_function(epochs)
    assert_allclose(found, model.decision_function(epochs))
    with pytest.raises(ValueError, match="missing channels that were there at fit: 2"):
        model.predict(epochs.drop_channels(["2", "4"]))


def test_a_step_that_picks_for_itself_is_left_alone(epochs, run):
    def needs_eog(epochs):
        epochs.get_data(picks="eog")
        return epochs

    by_index = FunctionTransformer(lambda epochs: epochs.get_data(picks=[1, 2]))
    found = run(epochs, flat(FunctionTransformer(needs_eog), by_index))
    expected = run(epochs.pick([1, 2]), flat())
    assert_allclose(found.predictions["output"], expected.predictions["output"])


def test_a_step_that_insists_gives_a_warning(epochs, run):
    trigger = FunctionTransformer(lambda epochs: epochs.get_data(picks="stim"))
    with pytest.warns(RuntimeWarning, match=r"not data \(0, 3, 5\) and fails without"):
        assert run(epochs, flat(trigger)).scores["score"][0] == 1
    with pytest.warns(RuntimeWarning, match="PostHocClassifier include 0, 3, 5"):
        run(epochs, PostHocClassifier(picks="all", pattern=None))


def test_a_kept_file_gives_its_outputs():
    folder = Path(__file__).parents[2] / "io" / "data" / "data_channels"
    epochs = runpy.run_path(str(folder / "make.py"))["make_epochs"]()
    found = read_model(folder / "model.h5").decision_function(epochs)
    assert_allclose(found, np.load(folder / "outputs.npy"))


def test_the_pattern_of_a_wrapper_has_only_the_channels_that_it_used(cut, run):
    epochs = cut(60 * np.arange(30), kinds=("stim", "eeg", "eeg", "eog"))
    study = run(epochs, OneVsRestClassifier(PostHocClassifier()), refit=True)
    assert study.get_patterns()["sub-01"].ch_names == ["1", "2"]
