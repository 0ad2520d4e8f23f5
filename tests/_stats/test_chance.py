"""The chance level is what uninformed outputs reach on the real folds."""

from itertools import permutations

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.model_selection import RepeatedStratifiedKFold

from mne_posthoc import TimeResolvedClassifier
from mne_posthoc._stats._chance import chance_level, shuffled_score
from mne_posthoc._stats._metrics import make_metric
from mne_posthoc.evaluation import compare_to_chance, evaluate

QUIET = {"refit": False, "progress": False}


def noise(seed, n, n_times=2):
    data = np.random.default_rng(seed).normal(size=(n, 3, n_times))
    return mne.EpochsArray(1e-6 * data, mne.create_info(3, 50.0, "eeg"))


@pytest.mark.parametrize("y", [[0, 1, 0, 0], [1, 0, 1, 0], ["b", "a", "b", "b"]])
def test_average_precision_equals_the_mean_over_all_orders(y):
    y, metric = np.array(y), make_metric("average_precision", True)
    positive = y == np.unique(y)[1]
    each = [
        metrics.average_precision_score(positive, o) for o in permutations(range(4))
    ]
    found = chance_level(metric, [y], np.unique(y), [np.empty(0)])
    assert found == pytest.approx(np.mean(each))


@settings(max_examples=20)
@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=2, max_size=40))
def test_rolled_shuffles_leave_no_error_in_a_mean_over_epochs(pairs):
    y, guess = np.transpose(pairs)
    found = shuffled_score(lambda t: np.mean(t == guess), y, np.random.default_rng(0))
    assert found == pytest.approx(np.mean(y[:, None] == guess))


@pytest.mark.parametrize(
    "scoring", ["accuracy", "f1_macro", lambda model, X, y: model.score(X, y)]
)
def test_naming_the_largest_class_is_not_above_chance(scoring):
    y = np.arange(23) % 5 == 0  # the folds differ in size
    cv = RepeatedStratifiedKFold(n_splits=3, n_repeats=1, random_state=0)
    group = [noise(seed, 23) for seed in range(2)]
    study = evaluate(group, DummyClassifier(), [y] * 2, cv=cv, scoring=scoring, **QUIET)
    assert compare_to_chance(study)["n_above"][0] == 0
    assert scoring == "f1_macro" or study.chance == study.scores["score"][0]


@pytest.mark.parametrize(
    "scoring",
    [
        "neg_mean_absolute_percentage_error",
        metrics.make_scorer(
            metrics.mean_pinball_loss, greater_is_better=False, alpha=0
        ),
    ],
)
def test_a_constant_that_suits_the_scorer_is_not_above_chance(scoring):
    y = np.random.default_rng(0).permutation(np.geomspace(0.01, 10, 20))
    model = DummyRegressor(strategy="constant", constant=0.01)
    study = evaluate(noise(0, 20), model, y, cv=2, scoring=scoring, **QUIET)
    assert study.chance == study.scores["score"][0]


def test_pseudo_trials_raise_the_chance_level_as_they_raise_the_score():
    y, models = np.arange(48) % 4 == 0, {}
    for size in (1, 4):
        models[str(size)] = TimeResolvedClassifier(pattern=None, n_average=size)
    group = [noise(seed, 48, 20) for seed in range(2)]
    options = {"cv": 3, "scoring": "average_precision", **QUIET}
    table = compare_to_chance(evaluate(group, models, [y] * 2, **options))
    assert table["chance"][1] > table["chance"][0] + 0.04
    assert np.allclose(table["score"], table["chance"], atol=0.06)
