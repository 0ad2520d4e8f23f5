import joblib
import numpy as np
import pytest
from mne.decoding import (
    GeneralizingEstimator,
    Scaler,
    SlidingEstimator,
    cross_val_multiscore,
)
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, LeaveOneOut, StratifiedKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline

from mne_posthoc import SlidingDiscriminator
from mne_posthoc.decoding import TimeResolvedClassifier, TimeResolvedRegressor
from mne_posthoc.evaluation import permutation_test
from mne_posthoc.preprocessing import Crop

CV = StratifiedKFold(3, shuffle=True, random_state=0)


@pytest.fixture
def short(group):
    return [epochs.crop(0.2, 0.3) for epochs in group[:2]]


@pytest.mark.parametrize("kind", [SlidingEstimator, GeneralizingEstimator])
@pytest.mark.parametrize("scoring", [None, "balanced_accuracy"])
def test_mnes_estimators(short, run, kind, scoring):
    def model(**options):
        return make_pipeline(
            Scaler(scalings="mean"), kind(LogisticRegression(), **options)
        )

    study = run(short, {"m": model()}, scoring=scoring, refit=True)
    X, y = short[1].get_data(), short[1].events[:, 2]
    each = cross_val_multiscore(model(scoring=scoring or "roc_auc"), X, y, cv=CV)
    if kind is GeneralizingEstimator:
        assert_allclose(study.get_generalization()[0][1], each.mean(axis=0))
        row = study.generalization_scores.iloc[25 + 1]
        assert_allclose(row[2:].astype(float), [0.2, 0.225, each[:, 0, 1].mean()])
        each = np.diagonal(each, axis1=1, axis2=2)
    else:
        assert study.generalization_scores.empty
        with pytest.raises(ValueError, match="generalize=True"):
            study.get_generalization("m")
    scores, times = study.get_time_courses()
    assert_allclose(scores[1], each.mean(axis=0))
    assert_allclose(times, short[1].times)
    assert_allclose(study.scores["score"], scores.mean(axis=1))
    assert_allclose(study.time_scores["score"], scores.ravel())
    assert study.predictions.empty


def test_our_estimators_beside_an_ordinary_model(short, classifier, run, tmp_path):
    models = {
        "matrix": TimeResolvedClassifier(generalize=True, scoring="roc_auc"),
        "windows": SlidingDiscriminator(0.05, n_permutations=0),
        "whole": classifier,
    }
    study = run(short, models, refit=True, cache_dir=tmp_path)
    y = short[0].events[:, 2]
    folds = [(short[0][train], short[0][test]) for train, test in CV.split(y, y)]
    each = [models["matrix"].fit(a).score(b) for a, b in folds]
    assert_allclose(study.get_generalization()[0][0], np.mean(each, axis=0))
    each = [models["windows"].fit(a).score(b) for a, b in folds]
    scores, times = study.get_time_courses("windows")
    assert_allclose(scores[0], np.mean(each, axis=0))
    assert_allclose(times, models["windows"].times_)
    assert study.get_participants("matrix") == list(study.get_patterns("matrix"))
    assert set(study.predictions["model"]) == {"whole"}
    with pytest.raises(ValueError, match="'whole' does not have a time axis"):
        study.get_time_courses("whole")
    cached = run(short, models, refit=True, cache_dir=tmp_path)
    with joblib.parallel_config("threading"):
        parallel = run(short, models, n_jobs=2)
    for other in (cached, parallel):
        assert_frame_equal(other.generalization_scores, study.generalization_scores)


def test_regression_finds_the_planted_time(planted, run):
    epochs = planted(60, 0.3)[0]
    models = {"ours": TimeResolvedRegressor(), "mne": SlidingEstimator(Ridge(1e-12))}
    study = run(epochs, models, "y", cv=10, preprocessor=Crop(0.1, 0.4))
    for model in models:
        scores, times = study.get_time_courses(model)
        assert times[0] == pytest.approx(0.1)
        assert times[scores.argmax()] == pytest.approx(0.3, abs=0.03)
    assert "Olkin" in study._records.participants["sub-01"].averaging


def test_what_cannot_be_scored_is_said(short, run):
    model, y = SlidingEstimator(LogisticRegression()), short[0].events[:, 2]
    with pytest.raises(ValueError, match="Every fold has too few"):
        run(short[0][:8], model, cv=LeaveOneOut())
    with pytest.raises(TypeError, match="OneVsRestClassifier cannot handle"):
        run(short[0], OneVsRestClassifier(SlidingDiscriminator()))
    alone = (np.arange(1, 36), [0])
    with pytest.warns(RuntimeWarning, match="the 2 folds that could be scored"):
        run(short[0], model, cv=[*KFold(2).split(y), alone])
    study = run([short[0], short[1].crop(0.25)], model)
    assert len(study.time_scores) == 5 + 3
    with pytest.raises(ValueError, match="times of sub-02 differ"):
        study.get_time_courses()
    with pytest.raises(ValueError, match="5 predictions for each epoch"):
        permutation_test(model, short[0], cv=2, n_permutations=1, progress=False)


def test_a_high_pass_is_pointed_out_for_mnes_estimator(group, run):
    epochs = group[0].filter(2, None, method="iir").crop(0.2, 0.3)
    with pytest.warns(RuntimeWarning, match="high-pass filtered at 2 Hz"):
        run(epochs, SlidingEstimator(LogisticRegression()))


def test_chance_is_that_of_the_tested_epochs(planted, run):
    y = np.random.default_rng(0).permutation(np.repeat(list("ABC"), [12, 24, 48]))
    model = TimeResolvedClassifier(train_on=["A", "B"], test_on=["A", "C"])
    study = run(planted(84)[0].crop(0, 0.05), model, y, scoring="accuracy")
    assert study.chance == pytest.approx(48 / 60)


def test_a_mistyped_test_condition_is_named(short, run):
    with pytest.raises(ValueError, match="test_on finds no epochs for 'c'"):
        run(short, TimeResolvedClassifier(train_on=["a", "b"], test_on=["a", "c"]))
