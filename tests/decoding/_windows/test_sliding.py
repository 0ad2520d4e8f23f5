import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import StratifiedKFold, cross_val_predict

from mne_posthoc import SlidingDiscriminator, WindowDiscriminator, read_model
from mne_posthoc._stats._shuffles import permute
from mne_posthoc.covariance import Shrinkage


def test_finds_the_planted_time(planted, tmp_path):
    epochs = planted(120)[0]
    SlidingDiscriminator(0.1).fit(epochs).save(tmp_path / "model.h5")
    model = read_model(tmp_path / "model.h5")
    significant = model.az_ > model.threshold_
    assert_array_equal(significant, model.p_values_ <= 0.05)
    assert significant.sum() >= 3
    assert np.abs(model.times_[significant] - 0.3).max() < 0.17
    assert abs(model.times_[model.score(planted(seed=1)[0]).argmax()] - 0.3) < 0.04
    pattern = model.get_pattern()
    assert_allclose(pattern.times, model.times_, atol=1e-9)
    assert_array_equal(pattern.data, model.pattern_)
    assert_array_equal(model.get_patterns()["a"].data, -model.pattern_)
    pattern.save(tmp_path / "pattern-ave.fif")
    again = mne.read_evokeds(tmp_path / "pattern-ave.fif")[0]
    assert_allclose(again.times, model.times_, atol=1e-6)
    with pytest.raises(ValueError, match="two classes a, b"):
        model.score(epochs["a"])


@pytest.mark.parametrize(
    "options", [{}, {"estimator": "logistic"}, {"cov": Shrinkage(0.3), "cv": 2}]
)
def test_each_window_is_a_window_discriminator(planted, options):
    epochs = planted(40)[0]
    model = SlidingDiscriminator(0.1, 0.175, tmin=0.1, n_permutations=0, **options)
    model.fit(epochs)
    assert model.threshold_ is None
    single = WindowDiscriminator(*model.windows_[1], **options).fit(epochs)
    assert_allclose(model.az_[1], single.az_)
    assert_allclose(model.get_pattern().data[:, 1], single.pattern_)
    assert_allclose(model.get_filter().data[:, 1], single.filter_)
    assert_array_equal(model.predict(epochs)[:, 1], single.predict(epochs))


@pytest.mark.parametrize("estimator", ["lda", "logistic"])
def test_the_null_is_the_best_window_of_each_permutation(planted, estimator):
    epochs = planted(30, n_channels=3)[0]
    model = SlidingDiscriminator(0.2, 0.2, estimator=estimator, n_permutations=0)
    labels = permute(epochs.events[:, 2] - 1, 3, None, None, 0)
    slow = [model.fit(epochs, y).az_.max() for y in labels.T[1:]]
    model.set_params(n_permutations=3, alpha=0.25).fit(epochs)
    assert_allclose(model.null_, slow)
    assert model.threshold_ == max(slow)


@pytest.mark.filterwarnings("ignore:The classes follow")  # one order does, by chance
def test_false_alarms_are_corrected_across_windows():
    rng, info = np.random.default_rng(0), mne.create_info(2, 10.0, "eeg")
    epochs, alarms = mne.EpochsArray(rng.normal(size=(30, 2, 8)), info), []
    for seed in range(60):
        model = SlidingDiscriminator(
            0.1, n_permutations=19, alpha=0.2, random_state=seed
        )
        model.fit(epochs, rng.permutation(30) < 10)
        alarms.append(model.p_values_.min() <= 0.2)
    assert 0.05 < np.mean(alarms) < 0.35  # uncorrected, it would be 0.83


def test_permutations_stay_within_groups_and_folds():
    y, groups = (np.arange(24) % 3 == 0).astype(int), np.arange(24) // 4
    sums = permute(y, 9, None, groups, 0).reshape(6, 4, 10).sum(axis=1)
    assert not np.ptp(sums, axis=1).any()
    folds = list(StratifiedKFold(4).split(y, y))
    assert_array_equal(permute(y, 9, folds, None, 0)[folds[0][1]].sum(axis=0), 2)
    with pytest.raises(ValueError, match="only one class"):
        permute(y, 9, None, y, 0)


@pytest.mark.parametrize("l_freq", [None, 0.1, 0.2, 0.5])
def test_an_onset_is_true_or_the_high_pass_is_pointed_out(l_freq):
    rng = np.random.default_rng(0)
    events = np.c_[500 + 200 * np.arange(200), [0] * 200, rng.integers(2, size=200)]
    data = rng.normal(size=(4, 41000))
    for onset in events[events[:, 2] == 1, 0]:
        data[:, onset + 20 : onset + 50] += 1.5 * np.hanning(30)  # from 0.4 s on
    raw = mne.io.RawArray(data, mne.create_info(4, 50.0, "eeg"))
    epochs = mne.Epochs(raw.filter(l_freq, 15, method="iir"), events, tmax=1)
    model = SlidingDiscriminator(0.1, n_permutations=100)
    if l_freq == 0.5:
        with pytest.warns(RuntimeWarning, match=r"backward.*filter=\(None, 30\)"):
            model.fit(epochs)
        assert model.times_[model.p_values_ <= 0.05].min() < 0.4
    else:
        assert model.fit(epochs).times_[model.p_values_ <= 0.05].min() > 0.4


def test_real_p300(data_dir):
    epochs = mne.read_epochs(data_dir / "p300_gtec" / "sub-01-epo.fif")
    with pytest.warns(RuntimeWarning, match="high-pass filtered at 0.5 Hz"):
        model = SlidingDiscriminator(0.1, n_permutations=200).fit(epochs)
    assert 0.3 < model.times_[model.az_.argmax()] < 0.4
    assert model.az_[model.times_ < 0.15].max() < model.threshold_ < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 50}, "in seconds"),
        ({"step": 0}, "must be positive"),
        ({"n_permutations": 10}, "19 or more"),
        ({"n_permutations": -1}, "n_permutations must be"),
        ({"alpha": 5}, "alpha must"),
        ({"cv": False}, "held-out"),
    ],
)
def test_bad_options(planted, options, message):
    with pytest.raises(ValueError, match=message):
        SlidingDiscriminator(**options).fit(planted(20)[0])


def test_it_is_a_classifier_to_scikit_learn_and_mne(planted):
    epochs = planted(40, noise=0.2, n_channels=4)[0]
    epochs = epochs[np.argsort(epochs.events[:, 2])]  # plain folds would lack a class
    y, model = epochs.events[:, 2], SlidingDiscriminator(0.1, n_permutations=0)
    scores = mne.decoding.cross_val_multiscore(model, epochs, y, cv=2)
    assert scores.mean(axis=0).max() > 0.8
    outputs, proba = (
        cross_val_predict(model, epochs, y, cv=2, method=method)
        for method in ("decision_function", "predict_proba")
    )
    assert proba.shape == (40, scores.shape[1], 2)
    assert_allclose(np.log(proba[..., 1] / proba[..., 0]), outputs, atol=1e-9)
