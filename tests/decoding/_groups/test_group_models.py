import gc
import pickle
import weakref
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score

from mne_posthoc import (
    GroupClassifier,
    GroupRegressor,
    PostHocClassifier,
    get_pattern,
    read_model,
)
from mne_posthoc.decoding._groups._newcomer import _CAUTION


def epochs_of(y, patterns, seed, noise=1.0):
    """Make epochs of 6 channels and 12 samples: (n, k) targets times k patterns."""
    rng = np.random.default_rng(seed)
    data = np.tensordot(y, patterns, 1) + noise * rng.normal(size=(len(y), 6, 12))
    return mne.EpochsArray(1e-6 * data, mne.create_info(6, 20.0, "eeg"))


def waves(k, size):
    rng = np.random.default_rng(0)
    courses = np.exp(-(((np.arange(12) - np.linspace(3, 8, k)[:, None]) / 2) ** 2))
    patterns = rng.normal(size=(k, 6, 1)) * courses[:, None]
    return size * patterns / np.linalg.norm(patterns, axis=(1, 2), keepdims=True)


def test_the_group_helps_with_few_labels_and_fades_with_many(group, new, auc):
    test = new[200:]
    assert auc(group.align(new[:30]), test) > 0.75
    few, many = group.calibrate(new[:12]), group.calibrate(new[:200])
    assert auc(few, test) > auc(PostHocClassifier().fit(new[:12]), test) + 0.05
    assert auc(many, test) > auc(PostHocClassifier().fit(new[:200]), test) - 0.01
    assert many.params_["group_share"] < 0.2 < few.params_["group_share"]
    assert [m.stage_ for m in (group, few)] == ["group", "calibrated"]


def test_align_reads_no_labels(group, new):
    scrambled = new.copy()
    scrambled.events[:, 2] = np.random.default_rng(0).permutation(new.events[:, 2])
    scrambled.metadata = None
    one, other = group.align(new), group.align(scrambled)
    assert_array_equal(one.decision_function(new), other.decision_function(new))


@pytest.mark.parametrize("kind", ["shuffled", "opposite", "unrelated"])
def test_a_misleading_group_costs_next_to_nothing(planted, members, new, auc, kind):
    rng, codes = np.random.default_rng(0), [own.events[:, 2] for own in members]
    if kind == "unrelated":
        members = [planted(60, 1.5, latency=0.0, seed=s)[0] for s in range(10, 14)]
    change = {"shuffled": rng.permutation, "opposite": lambda y: 3 - y}.get(
        kind, np.copy
    )
    group, gains = GroupClassifier().fit(members, [change(y) for y in codes]), []
    for start in (0, 40, 80):
        train, test = new[start : start + 40], new[120:]
        model = group.calibrate(train, train.events[:, 2])
        gains.append(auc(model, test) - auc(PostHocClassifier().fit(train), test))
    assert np.mean(gains) > -0.02
    assert model.params_["gain"] < (-0.3 if kind == "opposite" else 0.3)


def test_noise_alone_gives_no_confident_outputs():
    y = np.resize([0, 1], 60)
    noise = [epochs_of(y[:, None], waves(1, 0), seed) for seed in range(4)]
    group = GroupClassifier().fit(noise[1:], [y] * 3)
    assert group.params_["gain"] < 0.1
    assert_allclose(group.align(noise[0]).predict_proba(noise[0]), 0.5, atol=0.1)


@pytest.mark.parametrize("share", [0.5, 0.9, 0.1, 1.0])
def test_align_survives_another_share_of_classes(share):
    usual = np.resize([0, 1], 100)
    days = [epochs_of(usual[:, None], waves(1, 4.5), seed) for seed in range(3)]
    y = (np.arange(100) < 100 * share).astype(int)
    day = epochs_of(y[:, None], waves(1, 4.5), 9).apply_function(lambda x: 2 * x)
    model = GroupClassifier().fit(days, [usual] * 3).align(day)
    assert model.score(day, y) > 0.95
    assert model.class_shares_[1] == pytest.approx(share, abs=0.1)


def test_known_shares_are_taken(group, new):
    day = new[np.argsort(new.events[:, 2], kind="stable")[120:]]
    known = group.align(day, class_shares={"a": 1, "b": 5})
    assert_allclose(known.class_shares_, [1 / 6, 5 / 6])
    assert known.score(day) > 0.8
    for wrong in ([0.5, 0.5], {"a": 1}, {"a": -1, "b": 2}):
        with pytest.raises(ValueError, match="class_shares must be"):
            group.align(day, class_shares=wrong)


def test_probabilities_mean_what_they_say(group, new):
    y = new[100:].events[:, 2]
    for model in (group.align(new[:100]), group.calibrate(new[:100])):
        # On Gaussian noise the tempering, which real noise needs, is not needed.
        outputs = model.decision_function(new[100:]) / _CAUTION
        losses = [log_loss(y, 1 / (1 + np.exp(-s * outputs))) for s in (1, 0.4, 2.5)]
        assert np.argmin(losses) == 0


def test_patterns_are_in_each_one_s_units(group, members, new, planted, similarity):
    waves = [
        own["b"].get_data().mean(0) - own["a"].get_data().mean(0) for own in members
    ]
    initial = group.get_pattern(kind="initial")
    assert_allclose(initial.data, np.mean(waves, axis=0), atol=1e-15)
    assert initial.nave == pytest.approx(4 * 15, rel=0.15)
    assert similarity(group.get_pattern(), planted()[1]) > 0.85

    train = new[:60]
    model = group.calibrate(train)
    wave = train["b"].get_data().mean(0) - train["a"].get_data().mean(0)
    assert_allclose(get_pattern(model, kind="initial").data, wave, atol=1e-15)
    assert similarity(model.get_pattern(), planted()[1]) > 0.85
    loud = train.copy().apply_function(lambda x: 7 * x)
    for adapt in (group.align, group.calibrate):
        one, other = adapt(train), adapt(loud)
        assert_allclose(other.pattern_, 7 * one.pattern_, atol=1e-11)
    assert_allclose(
        other.decision_function(loud), one.decision_function(train), atol=1e-5
    )


def test_several_targets_in_any_unit_and_order(similarity):
    rng, patterns = np.random.default_rng(0), waves(2, 3)
    people = []
    for seed in range(4):
        y = rng.normal(size=(80, 2)) @ [[1, 0.5], [0, 1]]
        people.append(epochs_of(y, patterns, seed))
        people[-1].metadata = pd.DataFrame(
            {"rt": 500 + 100 * y[:, 0], "p": y[:, 1] / 1e3}
        )
    new, group = people[0], GroupRegressor().fit(people[1:], ["rt", "p"])
    swapped = group.calibrate(new[:20], ["p", "rt"])
    assert_allclose(swapped.coef_, group.calibrate(new[:20]).coef_)
    for model in (group, group.align(new), swapped):
        assert model.score(new[20:]) > 0.75
        for name, truth in zip(
            ["rt", "p"], [patterns[0] / 100, patterns[1] * 1e3], strict=True
        ):
            found = model.get_pattern(name).data * 1e6
            assert similarity(found, truth) > 0.9
            assert np.vdot(found, truth) / np.vdot(truth, truth) == pytest.approx(
                1, abs=0.3
            )
    with pytest.raises(ValueError, match="targets of this participant .rt. are not"):
        group.calibrate(new, "rt")


def test_many_classes_and_fewer_labels_than_classes():
    y, patterns = np.resize(list("wxyz"), 80), waves(4, 3)
    people = [epochs_of(y[:, None] == list("wxyz"), patterns, s) for s in range(4)]
    with pytest.warns(RuntimeWarning, match="no epochs of 'z' for sub-03"):
        group = GroupClassifier().fit(
            [*people[1:3], people[3][y != "z"]], [y, y, y[y != "z"]]
        )
    new = people[0]
    assert group.align(new).score(new, y) > 0.85
    with pytest.warns(RuntimeWarning, match="no epochs of 'z' for this participant"):
        model = group.calibrate(new[:3], y[:3])
    assert model.score(new[3:], y[3:]) > 0.7
    model = group.calibrate(new[:40], y[:40])
    assert_allclose(
        model.initial_pattern_,
        PostHocClassifier().fit(new[:40], y[:40]).initial_pattern_,
        atol=1e-15,
    )
    assert list(model.get_patterns()) == list("wxyz")


def test_balanced_classes_move_only_the_boundary(members, new):
    def rare(epochs):
        return epochs[(epochs.events[:, 2] == 1) | (np.arange(len(epochs)) % 4 == 0)]

    plain, balanced = (
        GroupClassifier(class_weight=weight).fit(map(rare, members[:2]))
        for weight in (None, "balanced")
    )
    for adapt in (
        lambda g: g,
        lambda g: g.align(rare(new)),
        lambda g: g.calibrate(rare(new)),
    ):
        one, other = adapt(plain), adapt(balanced)
        shift = other.decision_function(new) - one.decision_function(new)
        assert_allclose(shift, -np.diff(np.log(one.class_shares_))[0])
        assert other.score(new) > one.score(new)


def test_the_gain_can_be_fixed_or_bounded(members, new):
    flipped = np.where(new.events[:40, 2] == 1, "b", "a")
    group = GroupClassifier(gain=0.5).fit(members[:2])
    assert group.calibrate(new[:40], flipped).params_["gain"] == pytest.approx(0.5)
    assert (
        group.set_params(gain=(0, 3)).calibrate(new[:40], flipped).params_["gain"] >= 0
    )
    with pytest.raises(ValueError, match="gain must be a number"):
        GroupClassifier(gain="high").fit(members)


def test_unlabelled_epochs_only_add_to_the_noise(group, new, auc):
    plain, more = (
        group.calibrate(new[:12]),
        group.calibrate(new[:12], unlabelled=new[12:]),
    )
    assert_array_equal(plain.initial_pattern_, more.initial_pattern_)
    assert not np.allclose(plain.coef_, more.coef_)
    assert auc(more, new[12:]) > auc(plain, new[12:]) - 0.02


def test_nothing_that_was_given_is_changed(group, new):
    before, data = pickle.dumps(group), new.get_data()
    group.align(new[:20]).calibrate(new[:20])
    assert pickle.dumps(group) == before
    assert_array_equal(new.get_data(), data)


def test_one_participant_is_in_memory_at_a_time(members, group, tmp_path):
    alive = []

    def load(index):
        gc.collect(1)
        assert not any(own() is not None for own in alive)
        epochs = members[index].copy()
        alive.extend(
            [
                weakref.ref(epochs),
                weakref.ref(epochs.get_data(copy=False).base or epochs),
            ]
        )
        return epochs

    members[3].save(tmp_path / "last-epo.fif", fmt="double")
    sources = [*(partial(load, i) for i in range(3)), tmp_path / "last-epo.fif"]
    assert_allclose(GroupClassifier().fit(sources).coef_, group.coef_, rtol=1e-5)


def test_a_file_holds_no_epochs_and_no_names(planted, new, tmp_path):
    sizes = []
    for n in (20, 200):
        people = [planted(n, seed=seed)[0] for seed in range(2)]
        people[0].info["subject_info"] = {"last_name": "Lovelace"}
        group = GroupClassifier().fit(dict(zip(["Babbage", "b"], people, strict=True)))
        group.save(tmp_path / f"{n}.h5")
        sizes.append((tmp_path / f"{n}.h5").stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]
    again = read_model(tmp_path / "200.h5")
    assert not any(name in pickle.dumps(again) for name in (b"Lovelace", b"Babbage"))
    model = again.calibrate(new[:20])
    assert_allclose(model.coef_, group.calibrate(new[:20]).coef_)
    model.save(tmp_path / "own.h5")
    assert_array_equal(read_model(tmp_path / "own.h5").predict(new), model.predict(new))


def test_mistakes_are_named(group, members, new):
    with pytest.raises(NotFittedError):
        GroupClassifier().align(new)
    with pytest.raises(TypeError, match="needs Epochs, not ndarray"):
        group.align(new.get_data())
    with pytest.raises(ValueError, match="at least two"):
        group.align(new[:1])
    with pytest.raises(ValueError, match="sub-02: There is only one class"):
        GroupClassifier().fit([new, new["a"]])
    with pytest.raises(KeyError, match="This happened for sub-01"):
        GroupClassifier().fit([lambda: new["c"]])
    with pytest.raises(ValueError, match="sub-02: y has 59 values"):
        GroupRegressor().fit(members[:2], [np.arange(60), np.arange(59)])
    with pytest.raises(ValueError, match=r"use mne_posthoc\.evaluation\.evaluate"):
        cross_val_score(
            GroupClassifier(), new[:9], new.events[:9, 2], cv=2, error_score="raise"
        )


def test_a_real_p300(data_dir, auc):
    paths = sorted((data_dir / "p300_gtec").glob("*-epo.fif"))
    new, *others = (mne.read_epochs(path, verbose="error") for path in paths)
    group, train, test = GroupClassifier(tmin=0).fit(others), new[:24], new[48:]
    assert auc(group.align(train), test) > 0.75
    assert auc(group.calibrate(train), test) > auc(
        PostHocClassifier(tmin=0).fit(train), test
    )


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("place", [0, -1])
def test_a_member_with_an_offset_does_not_move_the_boundary(members, new, size, place):
    shifted = [own.copy() for own in members[:size]]
    offsets = 1e-4 * np.linspace(-1, 2, len(new.ch_names))[:, None]
    shifted[place].apply_function(lambda data: data + offsets, channel_wise=False)
    clean = GroupClassifier().fit(members[:size]).score(new)
    assert clean > 0.75
    assert GroupClassifier().fit(shifted).score(new) > clean - 0.03


def test_the_gain_of_a_small_group_is_that_of_its_mean_pattern():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    shared, *own = np.linalg.qr(rng.normal(size=(72, 3)))[0].T.reshape(3, 1, 6, 12)
    pair = [epochs_of(y[:, None], 2 * (shared + own[i]), i) for i in range(2)]
    group = GroupClassifier().fit(pair, [y, y])
    # Half of a member's pattern is shared, and so two thirds of the mean of two.
    assert group.params_["gain"] == pytest.approx(2 / 3, rel=0.1)


def test_pooled_participants_are_pointed_out(members):
    pooled = mne.concatenate_epochs(members[:2], verbose="error")
    with pytest.warns(RuntimeWarning, match="taken for one participant"):
        GroupClassifier().fit(pooled)
    pooled.metadata = pd.DataFrame({"Subject_ID": np.arange(len(pooled)) // 60})
    with pytest.warns(RuntimeWarning, match="'Subject_ID' has 2 values"):
        GroupClassifier().fit([pooled, members[2]])


def test_very_long_epochs_are_refused_with_the_cure():
    data, y = np.random.default_rng(0).normal(size=(6, 2, 20_000)), np.arange(6) % 2
    long = mne.EpochsArray(1e-6 * data, mne.create_info(2, 1000.0, "eeg"))
    with pytest.raises(ValueError, match="group model.*have 20,000. Resample"):
        GroupClassifier().fit([long], [y])
    assert GroupClassifier(tmax=0.05).fit([long], [y]).n_features_in_ == 102


def test_clear_classes_on_a_line_get_clear_probabilities():
    y, pattern = np.arange(120) % 20, np.random.default_rng(0).normal(size=(1, 6, 12))
    *others, own, test = (epochs_of(y[:, None], pattern, s, 0.01) for s in range(4))
    model = GroupClassifier().fit(others, [y, y]).calibrate(own, y)
    assert log_loss(y, model.predict_proba(test)) < 0.05
