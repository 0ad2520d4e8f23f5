import pickle
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import metrics
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    LeaveOneOut,
    RepeatedStratifiedKFold,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from mne_posthoc._stats._metrics import centred_r, make_metric, score, unbiased_r
from mne_posthoc.evaluation import Study, compare_to_chance
from mne_posthoc.evaluation._compare import score_table, summary_table
from mne_posthoc.features import EpochsVectorizer

THREE = np.array(["z", "a", "m", "a"] * 9)


@pytest.mark.parametrize(
    ("scoring", "name", "chance"),
    [
        ("balanced_accuracy", "balanced_accuracy", 1 / 3),
        ("accuracy", "accuracy", 0.5),
        ("f1_macro", "f1_macro", 1 / 3),
        ("neg_log_loss", "neg_log_loss", -stats.entropy([1, 1, 2])),
        (metrics.get_scorer("roc_auc_ovo"), "roc_auc_ovo", 0.5),
        (metrics.make_scorer(metrics.cohen_kappa_score), "cohen_kappa_score", 0),
        (lambda model, X, y: np.mean(model.predict(X) == y), "score", 0.5),
    ],
)
def test_scoring_equals_scikit_learn(group, run, scoring, name, chance):
    model = make_pipeline(EpochsVectorizer(), LogisticRegression())
    study = run(group[0], model, THREE, scoring=scoring)
    cv = StratifiedKFold(3, shuffle=True, random_state=0)
    each = cross_val_score(model, group[0].get_data(), THREE, cv=cv, scoring=scoring)
    assert_allclose(study.fold_scores["score"], each)
    row = score_table(pickle.loads(pickle.dumps(study))).iloc[0]
    assert (row["metric"], study.metric) == (name, name)
    assert_allclose([row["score"], row["chance"]], [each.mean(), chance], atol=1e-9)
    assert (
        study._records.metric.low
        <= row["ci_low"]
        <= row["ci_high"]
        <= study._records.metric.high
    )


def test_every_scorer_of_scikit_learn_is_described():
    clustering = (
        "mutual",
        "rand",
        "completeness",
        "fowlkes",
        "homogeneity",
        "v_measure",
    )
    for name in metrics.get_scorer_names():
        if not any(word in name for word in (*clustering, "samples", "positive_like")):
            metric = make_metric(metrics.get_scorer(name), True)
            assert np.isfinite(metric.high)
            assert "_" not in metric.label


def test_regression_scorers_and_the_cache(group, ridge, run, tmp_path):
    y = group[0].metadata["y"]
    scores = set()
    for power in (1, 2):
        scorer = metrics.make_scorer(lambda a, b, p=power: -np.mean(abs(a - b) ** p))
        study = run(group[0], ridge, "y", scoring=scorer, cache_dir=tmp_path)
        scores.add(study.scores["score"][0])
    assert len(scores) == 2
    named = run(
        group[0], ridge, "y", scoring="neg_mean_squared_error", cv=LeaveOneOut()
    )
    errors = (named.predictions["y"] - named.predictions["prediction"]) ** 2
    assert named.scores["score"][0] == pytest.approx(-errors.mean())
    assert [named.chance, study.chance] == pytest.approx([-y.var(ddof=0)] * 2)


def test_folds_that_lack_a_class_are_pooled(group, classifier, run):
    with pytest.warns(RuntimeWarning, match="pooled outputs"):
        study = run(group[0][:14], classifier, scoring="f1", cv=LeaveOneOut())
    table = study.predictions
    expected = metrics.f1_score(table["y"], table["prediction"], pos_label="b")
    assert study.scores["score"][0] == pytest.approx(expected)


def test_a_model_that_gives_only_labels(group, classifier, run):
    model = VotingClassifier([("one", classifier)])
    model = make_pipeline(EpochsVectorizer(), model)
    study = run(group[0], {"vote": model, "one": classifier}, scoring="accuracy")
    assert study.scores["score"].nunique() == 1
    with pytest.raises(TypeError, match="Set `scoring="):
        run(group[0], model)


def test_bad_scoring(group, ridge, classifier, run):
    for model, scoring, message in [
        (classifier, "acuracy", "get_scorer_names"),
        (classifier, ["accuracy", "f1"], "one scikit-learn scorer"),
        (classifier, metrics.accuracy_score, "make_scorer"),
        (classifier, "r2", "is for regressors"),
        (ridge, "roc_auc", "is for classifiers"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(group[0], model, scoring=scoring)


@pytest.mark.parametrize(("true", "size"), [(0, 3), (0.6, 3), (0.6, 5)])
def test_r_of_small_folds_is_not_biased(true, size):
    tests, rng, found = (
        list(np.arange(10 * size).reshape(10, -1)),
        np.random.default_rng(0),
        [],
    )
    for _ in range(600):
        y, rest = rng.normal(size=(2, 10 * size))
        output = true * y + np.sqrt(1 - true**2) * rest
        # As in real folds, the offset runs against the test targets.
        outputs = [output[test] - y[test].mean() / 2 for test in tests]
        targets = [y[test] for test in tests]
        by_fold = np.array([*map(score, targets, outputs, [None] * 10)])
        ours = centred_r(targets, outputs)
        found.append([ours, unbiased_r(by_fold, size).mean(), by_fold.mean()])
    ours, corrected, plain = np.mean(found, axis=0)
    assert_allclose([ours, corrected], true, atol=0.03)
    assert not true or plain < true - 0.04


def test_confusion_matrix(group, ridge, classifier, run):
    study = run(group, {"one": classifier, "two": classifier}, [THREE] * 3)
    rows = study.predictions.query("model == 'one'")
    found = study.confusion_matrix("one")
    assert list(found.index) == list(found.columns) == ["a", "m", "z"]
    assert_array_equal(found, metrics.confusion_matrix(rows["y"], rows["prediction"]))
    rows = rows.query("participant == 'sub-02'")
    expected = metrics.confusion_matrix(rows["y"], rows["prediction"], normalize="true")
    assert_allclose(study.confusion_matrix("one", "sub-02", normalize=True), expected)
    with pytest.raises(ValueError, match="Name one of the models: one, two"):
        study.confusion_matrix()
    with pytest.raises(ValueError, match="no participant 'x'"):
        study.confusion_matrix("one", "x")
    with pytest.raises(ValueError, match="regressors"):
        run(group[0], ridge, "y").confusion_matrix()


def test_a_group_against_chance(planted, classifier, run):
    group = [planted(30, 1.5, seed=seed, n_channels=6)[0] for seed in range(6)]
    study = run(group, classifier, scoring="accuracy")
    largest = [np.bincount(epochs.events[:, 2]).max() / 30 for epochs in group]
    gains = study.scores["score"] - largest
    expected = stats.permutation_test(
        (gains,), np.mean, permutation_type="samples", alternative="greater"
    )
    row = compare_to_chance(study).iloc[0]
    assert row["p"] == row["p_holm"] == pytest.approx(expected.pvalue)
    assert row["chance"] == pytest.approx(np.mean(largest))
    assert row["chance"] == summary_table(study)["chance"][0]
    assert (row["n"], row["n_above"]) == (6, (gains > 0).sum())
    assert compare_to_chance(study, chance=0)["p"][0] == 1 / 64
    assert compare_to_chance(study, chance=1)["p"][0] == 1
    with pytest.raises(ValueError, match="use permutation_test"):
        compare_to_chance(run(group[0], classifier))


def test_the_study_records_what_happened(group, classifier, run):
    study = run(group, classifier, ["a", "b"], refit=True)
    about = study._records.participants["sub-03"]
    assert (study._records.classes, about.counts) == (["a", "b"], [25, 11])
    assert about.folds == "(shuffled, stratified, seed 0)"
    assert about.averaging == "averaged over folds"
    assert about.info.ch_names == group[2].ch_names
    assert (
        study._records.given["RidgeClassifier"].get_params() == classifier.get_params()
    )
    assert study._records.models["RidgeClassifier"]["sub-01"].cleaning == []
    released = Study(*(getattr(study, field.name) for field in fields(Study)[:7]))
    assert released.chance == 0.5


def test_r2_of_small_folds_is_pointed_out(group, ridge, run):
    with pytest.warns(RuntimeWarning, match="R² of a fold with fewer than ten"):
        run(group[0], ridge, "y", scoring="r2", cv=9)
    assert not run(group[0], ridge, "y", scoring="r2")._records.warnings


def test_repeating_the_folds_does_not_make_the_interval_vanish(group, classifier, run):
    cv = RepeatedStratifiedKFold(n_splits=3, n_repeats=5, random_state=0)
    study = run(group[0], classifier, np.arange(36) % 2, cv=cv)
    scores = study.fold_scores["score"]
    half = stats.t.ppf(0.975, 14) * np.sqrt((1 / 15 + 12 / 24) * scores.var())
    assert score_table(study)["ci_low"][0] == pytest.approx(scores.mean() - half)
