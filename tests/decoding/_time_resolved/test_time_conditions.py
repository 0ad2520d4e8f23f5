import mne
import numpy as np
import pandas as pd
import pytest
from mne.decoding import cross_val_multiscore
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from mne_posthoc import TimeResolvedClassifier, TimeResolvedRegressor
from mne_posthoc._stats._shuffles import pseudo_trials

NAMES = ["face/seen", "house/seen", "face/imagined", "house/imagined"]


def four_conditions(effect=2.0, n=160):
    """Faces differ at sample 1 if seen, at 2 in both tasks, and at 3 with a flip."""
    codes = np.arange(n) % 4
    data = np.random.default_rng(0).normal(size=(n, 8, 5))
    data[codes == 0, :2] += effect * np.array([0, 1, 1, 1, 0])
    data[codes == 2, :2] += effect * np.array([0, 0, 1, -1, 0])
    rows = [NAMES[code].split("/") for code in codes]
    return mne.EpochsArray(
        1e-6 * data,
        mne.create_info(8, 10.0, "eeg"),
        np.c_[np.arange(n) * 20, np.zeros(n, int), codes + 1],
        event_id={name: code + 1 for code, name in enumerate(NAMES)},
        metadata=pd.DataFrame(rows, columns=["picture", "task"]),
    )


@pytest.mark.parametrize(
    ("y", "train_on", "test_on"),
    [
        ("picture", "seen", "imagined"),
        ("picture", "task == 'seen'", "task != 'seen'"),
        (None, NAMES[:2], NAMES[2:]),
        (None, NAMES[1::-1], ["imagined/house", "imagined/face"]),
    ],
)
def test_training_on_one_condition_and_testing_on_another(y, train_on, test_on):
    epochs = four_conditions()
    model = TimeResolvedClassifier(
        train_on=train_on, test_on=test_on, scoring="roc_auc"
    )
    halves = epochs[:80], epochs[80:]
    scores = sum(model.fit(a, y).score(b) for a, b in (halves, halves[::-1])) / 2
    assert_allclose(scores[1:4], [0.5, 1, 0], atol=0.15)
    by_hand = TimeResolvedClassifier().fit(epochs["seen"], "picture")
    assert_allclose(model.fit(epochs, y).coef_, by_hand.coef_)


def test_the_classes_of_a_list_within_a_test_condition():
    epochs = four_conditions()
    model = TimeResolvedClassifier(train_on=["house", "face"], test_on="imagined")
    both = TimeResolvedClassifier().fit(epochs[:80], "picture")
    expected = both.score(epochs[80:]["imagined"])
    assert_array_equal(model.fit(epochs[:80]).score(epochs[80:]), expected)


def test_a_regressor_across_conditions():
    epochs = four_conditions(effect=4.0, n=48)
    y = (epochs.metadata["picture"] == "face").to_numpy(float)
    model = TimeResolvedRegressor(train_on="seen", test_on="imagined", scoring="r")
    scores = cross_val_multiscore(model, epochs, y, cv=2).mean(axis=0)
    assert scores[2] > 0.7 > -0.7 > scores[3]


def test_a_shared_class_is_at_chance_on_noise_and_the_leak_is_named():
    X = np.random.default_rng(0).normal(size=(120, 60, 20))
    y = np.array(list("ABC") * 40)
    model = TimeResolvedClassifier(
        train_on=["A", "B"], test_on=["A", "C"], scoring="roc_auc"
    )
    assert cross_val_multiscore(model, X, y, cv=4).mean() == pytest.approx(
        0.5, abs=0.04
    )
    with pytest.warns(
        RuntimeWarning, match="40 of the 80 test epochs were also trained"
    ):
        assert model.fit(X, y).score(X, y).mean() > 0.6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"train_on": "heard"}, "no epochs for 'heard'.*picture, task"),
        ({"train_on": "tusk == 'seen'"}, "no epochs for"),
        ({"train_on": ["face", "car"]}, "no epochs for 'car'"),
        ({"train_on": ["face", "seen"]}, "more than one"),
        ({"train_on": ["face"]}, "one item for each class"),
        ({"test_on": ["face", "house"]}, "both must be lists"),
    ],
)
def test_bad_conditions(settings, message):
    with pytest.raises(ValueError, match=message):
        TimeResolvedClassifier(**settings).fit(four_conditions(n=24))


def test_a_pseudo_trial_is_a_mean_of_epochs_of_one_class():
    codes = np.array([0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 0])
    shares = pseudo_trials(np.eye(11)[:, :, None], codes, 3, 0)[:, :, 0]
    assert set(shares.ravel()) == {0, 1 / 3}
    assert not shares[codes[:, None] != codes].any()
    assert_allclose(shares.sum(axis=0), 1)
    assert_allclose(shares.sum(axis=1), 1)


@pytest.mark.parametrize("size", [1, 4])
def test_pseudo_trials_score_as_theory_says(size):
    y = (np.arange(3000) % 4 == 0).astype(int)
    X = np.random.default_rng(0).normal(size=(3000, 2, 8))
    X[:, 0, :4] += y[:, None]
    model = TimeResolvedClassifier(n_average=size).fit(X[:1500], y[:1500])
    gap = np.sqrt(size)
    border = gap / 2 + np.log(3) / gap
    best = 0.75 * norm.cdf(border) + 0.25 * norm.sf(border - gap)
    assert model.score(X[1500:], y[1500:])[:4].mean() == pytest.approx(best, abs=0.02)
    areas = model.set_params(scoring="roc_auc").score(X[1500:], y[1500:])
    assert areas[:4].mean() == pytest.approx(norm.cdf(gap / 2**0.5), abs=0.02)
    assert areas[4:].mean() == pytest.approx(0.5, abs=0.04)


def test_too_few_epochs_for_pseudo_trials():
    epochs = four_conditions(n=40)
    model = TimeResolvedClassifier(n_average=5).fit(epochs[:32], "picture")
    with pytest.raises(
        ValueError, match="n_average=5: the test set has 4 of class face"
    ):
        model.score(epochs[32:])


@pytest.mark.parametrize("kind", [TimeResolvedClassifier, TimeResolvedRegressor])
def test_a_test_condition_without_epochs_is_named(kind):
    epochs, y = four_conditions(n=24), np.arange(24) % 2
    with pytest.raises(ValueError, match="test_on finds no epochs for 'heard'.*task"):
        kind(test_on="heard").fit(epochs, y).score(epochs, y)
    model = kind(test_on="imagined", generalize=True).fit(epochs, y)
    with pytest.warns(RuntimeWarning, match="NaN.*test_on='imagined'"):
        scores = model.score(epochs["seen"], y[:12])
    assert scores.shape == (5, 5)
    assert np.isnan(scores).all()


def test_the_test_condition_need_not_be_among_the_training_epochs():
    epochs = four_conditions()
    model = TimeResolvedClassifier(test_on="imagined").fit(epochs["seen"], "picture")
    assert model.score(epochs)[2] > 0.85
