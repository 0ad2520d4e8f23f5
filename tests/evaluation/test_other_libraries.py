"""Pipelines of pyRiemann and MNE give the scores that they give by hand."""

import mne
import numpy as np
import pytest
from mne.decoding import CSP, Scaler, SPoC, Vectorizer, XdawnTransformer
from numpy.testing import assert_allclose
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, ERPCovariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from mne_posthoc import read_model, write_model
from mne_posthoc._arrays._picks import mark_window
from mne_posthoc.evaluation import bootstrap_pattern, permutation_test
from mne_posthoc.preprocessing import Baseline, make_preprocessor

CV = KFold(2, shuffle=True, random_state=0)
GRADED = np.random.default_rng(0).normal(size=40)
TANGENT = make_pipeline(Covariances("oas"), TangentSpace())
FLAT = make_pipeline(Vectorizer(), StandardScaler())
LOGISTIC = LogisticRegression()


def search(*steps):
    grid = {"logisticregression__C": [0.1, 1]}
    return GridSearchCV(make_pipeline(*steps, LOGISTIC), grid, cv=2)


MODELS = {
    "tangent": make_pipeline(TANGENT, LOGISTIC),
    "tangent ridge": make_pipeline(TANGENT, Ridge()),
    "xdawn covariances": make_pipeline(
        XdawnCovariances(1, estimator="oas"), TangentSpace(), LOGISTIC
    ),
    "mdm": make_pipeline(ERPCovariances(estimator="oas"), MDM()),
    "csp": make_pipeline(CSP(2), LOGISTIC),
    "spoc": make_pipeline(SPoC(2), Ridge()),
    "xdawn": make_pipeline(XdawnTransformer(1), FLAT, LOGISTIC),
    "scaler": make_pipeline(Scaler(scalings="mean"), Vectorizer(), LOGISTIC),
    "union": make_pipeline(make_union(CSP(2), TANGENT), LOGISTIC),
    "search tangent": search(TANGENT),
    "search csp": search(CSP(2)),
}


@pytest.fixture
def epochs(cut):
    """Three good channels among others that give the class away, and padding."""
    kinds = ("stim", "eeg", "eeg", "eog", "eeg", "eeg", "misc")
    epochs = cut(60 * np.arange(40), kinds=kinds)
    epochs.info["bads"] = ["2"]
    mark_window(epochs.info, 0, 0.3)
    return epochs


def good(epochs):
    return epochs.copy().pick(["1", "4", "5"]).crop(0, 0.3)


def respond(model, X):
    method = next(
        m
        for m in ("decision_function", "predict_proba", "predict")
        if hasattr(model, m)
    )
    return getattr(model, method)(X).reshape(len(X), -1)[:, -1]


def by_hand(model, X, y):
    outputs = np.empty(len(y))
    for train, test in CV.split(y):
        outputs[test] = respond(clone(model).fit(X[train], y[train]), X[test])
    return outputs


def outputs_of(study):
    table = study.predictions
    return table["output" if "output" in table else "prediction"]


@pytest.mark.parametrize("name", MODELS)
def test_outputs_are_those_by_hand(epochs, run, name):
    model = MODELS[name]
    y = epochs.events[:, 2] if is_classifier(model) else GRADED
    study = run(epochs, model, y, cv=CV, keep_models=True)
    X = good(epochs).get_data()
    assert_allclose(outputs_of(study), by_hand(model, X, y), atol=1e-9)
    (kept,) = study.models["sub-01"].values()
    assert_allclose(
        respond(kept, epochs), respond(clone(model).fit(X, y), X), atol=1e-9
    )


def test_mnes_xdawn_gets_epochs(epochs, run):
    model, y = (
        make_pipeline(mne.preprocessing.Xdawn(1), FLAT, LOGISTIC),
        epochs.events[:, 2],
    )
    study = run(epochs, model, cv=CV, refit=True)
    assert_allclose(outputs_of(study), by_hand(model, good(epochs), y), atol=1e-9)
    assert study.get_patterns()["sub-01"].ch_names == ["1", "4", "5"]


@pytest.mark.parametrize("name", ["tangent", "csp"])
def test_behind_the_cleaning(cut, run, name):
    epochs = cut(60 * np.arange(40), kinds=("stim", "eeg", "eeg", "eeg"))
    steps = {"eog": None, "ransac": False, "repair": False, "reference": None}
    cleaning = make_preprocessor(filter=None, resample=50, **steps)
    X, y = clone(cleaning).fit_transform(epochs).get_data("eeg"), epochs.events[:, 2]
    models = {"inside": make_pipeline(cleaning, MODELS[name])}
    for study in (
        run(epochs, models, cv=CV),
        run(epochs, MODELS[name], cv=CV, preprocessor=cleaning),
    ):
        assert_allclose(outputs_of(study), by_hand(MODELS[name], X, y), atol=1e-9)


def test_a_plain_model_behind_cleaning_gets_a_matrix(epochs, run):
    inside = run(epochs, make_pipeline(Baseline((0, 0.1)), LOGISTIC))
    assert_allclose(
        outputs_of(inside),
        outputs_of(run(epochs, LOGISTIC, preprocessor=Baseline((0, 0.1)))),
    )


@pytest.mark.parametrize("preprocessor", [None, Baseline((0, 0.1))])
def test_the_permutation_test(epochs, preprocessor):
    model, y = MODELS["tangent"], epochs.events[:, 2]
    options = {"n_permutations": 2, "preprocessor": preprocessor, "progress": False}
    result = permutation_test(model, epochs, cv=CV, **options)
    outputs = cross_val_predict(
        model, good(epochs).get_data(), y, cv=CV, method="decision_function"
    )
    expected = [roc_auc_score(y[test], outputs[test]) for _, test in CV.split(y)]
    assert result.score == pytest.approx(np.mean(expected))
    assert np.isfinite(result.null_scores).all()


def test_only_a_linear_pipeline_has_a_pattern_to_bootstrap(epochs):
    options = {"n_resamples": 20, "progress": False}
    assert bootstrap_pattern(MODELS["xdawn"], epochs, **options).low.data.shape == (
        3,
        31,
    )
    with pytest.raises(ValueError, match="is not linear"):
        bootstrap_pattern(MODELS["tangent"], epochs, **options)


def test_a_search_over_mnes_steps_has_a_pattern_and_can_be_saved(epochs, run, tmp_path):
    study = run(epochs, {"m": search(FLAT)}, keep_models=True)
    assert study.get_patterns()["sub-01"].data.shape == (3, 31)
    write_model(model := study.models["sub-01"]["m"], tmp_path / "m.h5")
    assert_allclose(
        respond(read_model(tmp_path / "m.h5"), epochs), respond(model, epochs)
    )
