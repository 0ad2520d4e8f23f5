from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.ndimage import gaussian_filter
from sklearn.pipeline import make_pipeline

from mne_posthoc import PostHocClassifier, TimeResolvedClassifier
from mne_posthoc.evaluation import (
    _permutation,
    cluster_test,
    evaluate,
    permutation_test_over_time,
)
from mne_posthoc.preprocessing import Baseline

QUICK = {"pattern": None, "robust": False}
FEW = {"cv": 2, "n_permutations": 19, "progress": False}


def participant(seed, n=48, names=("a", "b"), effect=2.5):
    """The last classes differ from the first from 0.3 to 0.5 s, in two channels."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(n) % len(names)
    data = rng.normal(size=(n, 4, 8))
    data[[not names[code].startswith("a") for code in codes], :2, 3:6] += effect
    return mne.EpochsArray(
        1e-6 * data,
        mne.create_info(4, 10.0, "eeg"),
        np.c_[np.arange(n) * 20, np.zeros(n, int), codes + 1],
        event_id={name: code + 1 for code, name in enumerate(names)},
    )


@pytest.fixture(scope="module")
def study():
    models = {
        "matrix": TimeResolvedClassifier(generalize=True),
        "blind": TimeResolvedClassifier(picks=[2, 3], **QUICK),
        "late": TimeResolvedClassifier(tmin=0.2, **QUICK),
    }
    group = [participant(seed) for seed in range(8)]
    return evaluate(group, models, cv=2, refit=False, progress=False)


def with_scores(study, scores):
    """Give the model "matrix" these scores, of the first participants."""
    first = list(study._records.models["matrix"].items())[: len(scores)]
    changed = {
        name: replace(own, course=replace(own.course, scores=new))
        for (name, own), new in zip(first, scores, strict=True)
    }
    return replace(study, _records=replace(study._records, models={"matrix": changed}))


def test_the_clusters_of_a_time_course_are_those_of_mne(study):
    result = cluster_test(study, "matrix", diagonal=True)
    gains = study.get_time_courses("matrix")[0] - 0.5
    t, _, p, _ = mne.stats.permutation_cluster_1samp_test(
        gains, stats.t.ppf(0.95, 7), tail=1, verbose="error"
    )
    assert_allclose(result.t, t)
    # MNE draws the unflipped data once more, and its own t may round them below.
    assert_allclose(result.clusters["p"], np.sort(p), atol=1 / 2**8)
    first = result.clusters.iloc[0]
    assert (first["start"], first["stop"]) == (0.3, 0.5)
    assert first["mass"] == pytest.approx(t[3:6].sum())
    assert first["difference"] == gains.mean(axis=0).max()
    assert_array_equal(result.times[result.p < 0.05], [0.3, 0.4, 0.5])


def test_a_matrix_keeps_training_and_test_times_apart(study):
    scores = 0.45 + 0.01 * np.random.default_rng(0).normal(size=(8, 8, 8))
    scores[:, 1:3, 4:7] = 1.0  # the same for all, so without variance
    result = cluster_test(with_scores(study, scores), tmin=0.1)
    ends = ["train_start", "train_stop", "test_start", "test_stop"]
    assert result.clusters[ends].to_numpy().tolist() == [[0.1, 0.2, 0.4, 0.6]]
    assert_array_equal(result.p < 0.05, scores[0, 1:, 1:] == 1)


def test_two_models_are_compared_in_both_directions(study):
    one, other = (
        cluster_test(study, *pair)
        for pair in (("matrix", "blind"), ("blind", "matrix"))
    )
    assert_allclose(one.difference, -other.difference)
    assert_array_equal(one.p, other.p)
    assert one.p[4] < 0.05 < one.p[0]
    assert other.clusters["mass"][0] < 0


def test_noise_is_positive_in_one_group_of_twenty(study):
    rng = np.random.default_rng(0)
    groups = 0.5 + 0.1 * gaussian_filter(rng.normal(size=(300, 8, 8)), (0, 0, 1))
    tests = (cluster_test(with_scores(study, g), n_permutations=60) for g in groups)
    assert 6 <= sum(test.p.min() <= 0.05 for test in tests) <= 25


def test_no_cluster_gives_an_empty_table(study):
    result = cluster_test(study, "blind", chance=0.9)
    assert result.clusters.empty
    assert (result.p == 1).all()


def test_what_cannot_be_tested_is_said(study):
    scores = study.get_time_courses("matrix")[0]
    with pytest.raises(ValueError, match="permutation_test_over_time"):
        cluster_test(with_scores(study, scores[:1]))
    with pytest.warns(RuntimeWarning, match="at least 5"):
        assert cluster_test(with_scores(study, scores[:4])).p.min() > 0.05
    assert cluster_test(with_scores(study, scores[:5])).p.min() < 0.05
    with pytest.raises(ValueError, match="times of the models"):
        cluster_test(study, "matrix", "late")
    with pytest.raises(ValueError, match="Name one of"):
        cluster_test(study)
    with pytest.raises(ValueError, match="Name two models"):
        cluster_test(study, "late", "late")
    with pytest.raises(ValueError, match="p-value below"):
        cluster_test(study, "late", p_threshold=2.3)
    with pytest.raises(TypeError, match="Study"):
        cluster_test({"a": scores})


@pytest.mark.parametrize("generalize", [False, True])
def test_one_participant_against_the_highest_score_of_each_shuffle(generalize):
    model, epochs = (
        TimeResolvedClassifier(generalize=generalize, **QUICK),
        participant(0),
    )
    result = permutation_test_over_time(model, epochs, **FEW)
    study = evaluate(epochs, model, cv=2, progress=False)
    read = study.get_generalization if generalize else study.get_time_courses
    assert_array_equal(result.scores, read()[0][0])
    higher = (result.null_scores >= result.scores[..., None] - 1e-12).sum(axis=-1)
    assert_allclose(result.p, (1 + higher) / 20)
    assert_array_equal(result.p <= 0.05, result.scores > result.threshold + 1e-12)
    course = np.diagonal(result.p) if generalize else result.p
    assert_array_equal(result.times[course <= 0.05], [0.3, 0.4, 0.5])


def test_cleaning_once_for_each_fold_gives_the_same_null(monkeypatch):
    model = make_pipeline(Baseline((0, 0.1)), TimeResolvedClassifier(**QUICK))
    options = FEW | {"n_permutations": 5}
    monkeypatch.setattr(_permutation, "_MOST_SCORES", 50)  # two batches
    shared = permutation_test_over_time(model, participant(0), **options)
    monkeypatch.setattr(_permutation.KeyedPipeline, "free_keys", [])
    each = permutation_test_over_time(model, participant(0), **options)
    assert_array_equal(shared.null_scores, each.null_scores)
    assert shared.threshold == np.inf


@pytest.mark.parametrize(
    ("names", "y", "train_on", "test_on"),
    [
        (["a", "b", "c"], None, ["a", "b"], ["a", "c"]),
        (["a/1", "b/1", "a/2", "b/2"], None, ["1/a", "1/b"], ["2/a", "2/b"]),
        (["a/1", "b/1", "a/2", "b/2"], "kind", "day == '1'", "day == '2'"),
    ],
)
def test_conditions_are_shuffled_too(names, y, train_on, test_on):
    epochs = participant(0, 96, names)
    own = [names[code - 1] for code in epochs.events[:, 2]]
    table = pd.DataFrame({"kind": [n[0] for n in own], "day": [n[-1] for n in own]})
    epochs.metadata, events = table.copy(), epochs.events.copy()
    model = TimeResolvedClassifier(train_on=train_on, test_on=test_on, **QUICK)
    result = permutation_test_over_time(model, epochs, y, **FEW)
    assert_array_equal(result.times[result.p <= 0.05], [0.3, 0.4, 0.5])
    assert_array_equal(epochs.events, events)
    assert epochs.metadata.equals(table)


def test_a_model_without_times_is_sent_elsewhere():
    with pytest.raises(ValueError, match="Use permutation_test,"):
        permutation_test_over_time(PostHocClassifier(), participant(0), **FEW)
