"""Every estimator's pattern says what it is, and goes on into MNE."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline

import mne_posthoc as posthoc
from mne_posthoc import get_filter, get_pattern
from mne_posthoc._estimator._outputs import name_classes, name_targets
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.encoding import EncodingModel
from mne_posthoc.features import EpochsVectorizer

QUICK = {"cov": Shrinkage(0.5), "pattern": None}
CLASSIFIERS = {
    "post-hoc": lambda: posthoc.PostHocClassifier(**QUICK),
    "window": lambda: posthoc.WindowDiscriminator(0.25, 0.35, cv=False),
    "sliding": lambda: posthoc.SlidingDiscriminator(n_permutations=0),
    "time": lambda: posthoc.TimeResolvedClassifier(),
    "process": lambda: posthoc.LatentGPClassifier(
        [(8, 13)], length_scale=2, variance=1
    ),
    "pipeline": lambda: make_pipeline(EpochsVectorizer(), LogisticRegression()),
    "behind": lambda: make_pipeline(
        EpochsVectorizer(), posthoc.PostHocClassifier(**QUICK)
    ),
}


@pytest.fixture
def epochs(planted):
    """12 epochs of "standard" with the code 1, and 28 of "deviant"."""
    epochs = planted(n=40, noise=0.3, n_channels=6)[0]
    y = epochs.metadata["y"]
    epochs.events[:, 2] = 1 + (y > y.quantile(0.3))
    epochs.event_id = {"standard": 1, "deviant": 2}
    return epochs


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_nave_and_name_of_a_difference(epochs, name, tmp_path):
    epochs.set_eeg_reference(projection=True)
    model = CLASSIFIERS[name]().fit(epochs, epochs.events[:, 2])
    pattern = get_pattern(model, epochs)
    assert pattern.nave == round(1 / (1 / 12 + 1 / 28))
    assert pattern.comment == "2 - 1 (deviant - standard)"
    turned = get_pattern(model, epochs, target="standard")
    assert turned.comment == "1 - 2 (standard - deviant)"
    assert_array_equal(turned.data, -pattern.data)
    if name != "process":  # decibels have no reference, and it has no filter
        assert [projector["active"] for projector in pattern.info["projs"]] == [True]
        assert_allclose(pattern.data.mean(axis=0), 0, atol=1e-20)
        assert get_filter(model, epochs).comment == f"filter: {pattern.comment}"
    pattern.save(tmp_path / "a-ave.fif")
    (again,) = mne.read_evokeds(tmp_path / "a-ave.fif")
    assert_allclose(again.data, pattern.data, rtol=1e-5)
    assert (again.nave, again.comment) == (pattern.nave, pattern.comment)
    assert not epochs.proj


def test_labels_that_only_look_like_the_event_codes_get_no_names(epochs):
    for name in ("window", "pipeline", "behind"):
        model = CLASSIFIERS[name]().fit(epochs, 3 - epochs.events[:, 2])
        assert get_pattern(model, epochs, y=3 - epochs.events[:, 2]).comment == "2 - 1"


def test_nave_of_a_class_against_the_rest_and_with_weights():
    y = np.repeat(["a", "b", "c"], [5, 15, 40])
    outputs = name_classes(np.unique(y), 60).with_noise(y)
    assert_allclose(outputs.naves, [n * (60 - n) / 60 for n in (5, 15, 40)])
    y, weights = y == "c", np.random.default_rng(0).uniform(size=60)
    variance = sum(np.sum((w / w.sum()) ** 2) for w in (weights[y], weights[~y]))
    outputs = name_classes(np.unique(y), 60).with_noise(y, weights)
    assert_allclose(outputs.naves, [1 / variance])


def test_nave_of_slopes_is_that_of_their_noise():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(50, 2)) @ [[1, 80], [0, 60]]  # correlated, in other units
    slopes = np.linalg.lstsq(np.c_[y, np.ones(50)], rng.normal(size=(50, 4000)))[0]
    naves = name_targets(None, 2, 50).with_noise(y).naves
    assert_allclose(slopes[:2].var(axis=1) * naves, 1, rtol=0.1)


def test_nave_of_the_regressions(epochs):
    y = 3 * epochs.metadata["y"]
    expected = round(np.sum((y - y.mean()) ** 2))
    for model in (
        posthoc.PostHocRegressor(**QUICK),
        EncodingModel(),
        posthoc.BackToBack(n_splits=1),
        make_pipeline(EpochsVectorizer(), Ridge()),
    ):
        assert get_pattern(model.fit(epochs, y), epochs, y=y).nave == expected
    assert (
        posthoc.PostHocRegressor(**QUICK).fit(epochs, y / 1e3).get_pattern().nave == 1
    )
    level = EncodingModel().fit(epochs).get_pattern()
    assert (level.nave, level.comment) == (8, "event[T.standard] (standard - deviant)")


def test_nave_of_responses_that_do_not_overlap_is_their_count():
    raw = mne.io.RawArray(np.zeros((1, 400)), mne.create_info(1, 10.0, "eeg"))
    events = np.c_[20 * np.arange(1, 13), [0] * 12, [1, 1, 2] * 4]
    model = EncodingModel(tmin=0, tmax=0.5).fit_raw(raw, events)
    assert [pattern.nave for pattern in model.get_patterns().values()] == [8, 4]


def test_a_planted_source_is_found_where_it_was_planted():
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, 50.0, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    space = mne.setup_volume_source_space(pos=25.0, sphere=sphere)
    forward = mne.make_forward_solution(info, None, space, sphere, meg=False)
    source = int(np.argmax(forward["source_rr"] @ [1, -1, 1]))
    field = forward["sol"]["data"][:, 3 * source + 2]
    labels = (np.arange(120) % 6 == 0).astype(int)
    data = 1e-6 * np.random.default_rng(0).normal(size=(120, 32, 20))
    data[labels == 1, :, 10:] += 2e-6 * field[:, None] / field.std()
    events = np.c_[100 * np.arange(120), 0 * labels, labels]
    epochs = mne.EpochsArray(data, info, events).set_eeg_reference(projection=True)
    noise = mne.make_ad_hoc_cov(info, std={"eeg": 1e-6})
    wave = mne.combine_evoked([epochs["1"].average(), epochs["0"].average()], [1, -1])
    pattern = posthoc.PostHocClassifier(**QUICK).fit(epochs).get_pattern(kind="initial")
    inverse = mne.minimum_norm.make_inverse_operator(pattern.info, forward, noise)

    def locate(evoked, method):
        return mne.minimum_norm.apply_inverse(evoked, inverse, method=method).data

    assert locate(pattern, "sLORETA")[:, 10:].mean(axis=1).argmax() == source
    dspm = locate(pattern, "dSPM")
    assert np.mean(dspm[:, :10] ** 2) == pytest.approx(1, abs=0.3)  # noise alone
    assert_allclose(dspm, locate(wave, "dSPM"), rtol=0.03)


def test_applied_projectors_stay_and_are_not_applied_again(epochs):
    epochs.set_eeg_reference(projection=True)
    model = posthoc.WindowDiscriminator(picks=[0], cv=False)
    assert not model.fit(epochs).get_pattern().info["projs"]  # else it would be zero
    pattern = model.fit(epochs.apply_proj()).get_pattern()
    assert pattern.info["projs"][0]["active"]
    assert_array_equal(pattern.data[:, 0], model.pattern_)


@pytest.mark.parametrize("unit", ["ns", "ms"])
def test_durations_are_in_seconds(epochs, unit):
    seconds = (0.5 + 0.1 * epochs.metadata["y"]).round(3).rename("rt")
    rt = pd.to_timedelta((1000 * seconds).round(), "ms").dt.as_unit(unit)
    epochs.metadata = epochs.metadata.assign(rt=rt, other=np.arange(40))
    model = posthoc.PostHocRegressor(**QUICK)
    expected = model.fit(epochs, seconds).predict(epochs)
    for y in ("rt", rt.to_numpy(), list(rt), [t.to_pytimedelta() for t in rt]):
        assert_allclose(model.fit(epochs, y).predict(epochs), expected)
    both = model.fit(epochs, ["rt", "other"]).predict(epochs)
    assert both[:, 0].mean() == pytest.approx(seconds.mean())
    slope = EncodingModel().fit(epochs, seconds).pattern_
    for factors in ("rt", "1 + rt", rt):
        assert_allclose(EncodingModel().fit(epochs, factors).pattern_, slope)
