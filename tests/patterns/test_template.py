import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from mne_posthoc import PostHocClassifier, PostHocRegressor, read_model
from mne_posthoc.covariance import Kronecker
from mne_posthoc.patterns import Template

FIXED = Kronecker(0.3, 0.8)


def times(evoked, factor):
    return mne.EvokedArray(evoked.data * factor, evoked.info, evoked.tmin)


def fit(epochs, prior, y="y"):
    return PostHocRegressor(cov=FIXED, pattern=prior).fit(epochs, y)


def test_right_template_helps_and_wrong_ones_do_little_harm(planted):
    test, truth = planted(400, noise=4, seed=9)
    late, scores = planted(latency=0.55)[1], []
    priors = (None, Template(truth), Template(late), Template(times(truth, -1)))
    for seed in range(5):
        train = planted(60, noise=4, seed=seed)[0]
        outputs = [fit(train, prior).predict(test) for prior in priors]
        scores.append(np.corrcoef(test.metadata["y"], outputs)[0, 1:])
    plain, right, *wrong = np.mean(scores, axis=0)
    assert right > plain + 0.1
    assert min(wrong) > plain - 0.03


def test_full_weight_gives_the_shape_at_the_size_in_the_data(planted, similarity):
    epochs, truth = planted(200, noise=2)
    model = fit(epochs, Template(times(truth, 1e6), 1))
    assert similarity(model.get_pattern(), truth) == pytest.approx(1)
    size = np.linalg.norm(truth.data)
    assert np.linalg.norm(model.pattern_) == pytest.approx(size, rel=0.1)
    # Matching the norm instead would have counted the noise.
    assert np.linalg.norm(model.initial_pattern_) > 1.2 * size


def test_sign_is_the_templates(planted, similarity):
    epochs, truth = planted(40)
    pattern = fit(epochs, Template(times(truth, -1), 1)).get_pattern()
    assert similarity(pattern, truth) == pytest.approx(-1)


def test_weight_is_that_of_a_mean(planted):
    epochs, truth = planted(30)
    own, mixed, whole = (fit(epochs, Template(truth, w)).pattern_ for w in (0, 0.3, 1))
    assert_array_equal(own, fit(epochs, None).pattern_)
    assert_allclose(mixed, 0.7 * own + 0.3 * whole, atol=1e-18)


@given(st.integers(-15, 15), st.integers(-3, 3))
def test_units_do_not_matter(planted, template_power, target_power):
    epochs, truth = planted(12, n_channels=4)
    y = epochs.metadata["y"].to_numpy()
    scaled = Template(times(truth, 10.0**template_power), 0.5)
    assert_allclose(
        fit(epochs, scaled, y * 10.0**target_power).pattern_ * 10.0**target_power,
        fit(epochs, Template(truth, 0.5)).pattern_,
        atol=1e-14,
    )


def test_mixed_channel_types_count_alike(planted):
    epochs, truth = planted(30)
    units = np.where(np.arange(16) < 8, 1e-7, 1.0)[:, None]
    info = mne.create_info(epochs.ch_names, 40.0, ["mag"] * 8 + ["eeg"] * 8)
    mixed = mne.EpochsArray(epochs.get_data() * units, info, tmin=epochs.tmin)
    template = mne.EvokedArray(truth.data * units, info, truth.tmin)
    y = epochs.metadata["y"]
    assert_allclose(
        fit(mixed, Template(template, 0.5), y).get_pattern().data / units,
        fit(epochs, Template(truth, 0.5)).get_pattern().data,
        atol=1e-14,
    )
    # A type that the template lacks keeps its own pattern.
    model = fit(mixed, Template(template.pick("eeg"), 1), y)
    assert_array_equal(model.pattern_[0, : 8 * 28], model.initial_pattern_[0, : 8 * 28])


def test_each_target_has_its_own_template_and_size(planted):
    epochs, early = planted(100, noise=0.3, latency=0.1)
    late = planted(latency=0.4)[1]
    z = 100 * np.random.default_rng(5).normal(size=100)
    epochs.get_data(copy=False)[:] += z[:, None, None] * late.data / 100
    epochs.metadata = epochs.metadata.assign(z=z)
    model = fit(epochs, Template({"z": late, "y": early}, 1), ["y", "z"])
    assert_allclose(model.get_pattern("y").data, early.data, rtol=0.05, atol=1e-20)
    assert_allclose(model.get_pattern("z").data, late.data / 100, rtol=0.05, atol=1e-20)
    listed = fit(epochs, Template([early, late], 1), ["y", "z"])
    assert_allclose(listed.pattern_, model.pattern_, atol=1e-18)
    partial = fit(epochs, Template({"z": late}, 1), ["y", "z"])
    assert_allclose(partial.pattern_[0], partial.initial_pattern_[0], atol=1e-18)


def test_class_averages_serve_as_templates(planted, similarity):
    epochs, shared = planted(60, noise=0.5)
    labels = np.arange(60) % 3
    own = np.stack([planted(latency=t)[1].data for t in (0.0, 0.15, 0.5)])
    epochs.get_data(copy=False)[:] += own[labels]
    templates = {
        name: mne.EvokedArray(data + 5 * shared.data, shared.info, shared.tmin)
        for name, data in zip("abc", own, strict=True)
    }
    model = PostHocClassifier(cov=FIXED, pattern=Template(templates, 1))
    model.fit(epochs, np.array(list("abc"))[labels])
    expected = own[0] - own[1:].mean(axis=0)
    assert similarity(model.get_pattern("a"), expected) == pytest.approx(1)
    assert_allclose(model.get_pattern("a").data, expected, atol=1.5e-7)
    with pytest.raises(ValueError, match="same for all classes"):
        model.set_params(pattern=Template([shared] * 3)).fit(epochs, labels)


def test_bad_input(planted):
    epochs, truth = planted(12)
    for wrong in ([truth, truth], {"a": truth, "b": truth}, {}):
        with pytest.raises(ValueError, match="has a pattern for 'b'"):
            PostHocClassifier(pattern=Template(wrong)).fit(epochs)
    with pytest.raises(TypeError, match=r"needs an mne\.Evoked"):
        fit(epochs, Template(truth.data))
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit(epochs, Template(truth, 2))
    with pytest.raises(ValueError, match="needs channel names"):
        fit(epochs.get_data(), Template(truth), epochs.metadata["y"])


def test_saved_model_refits_and_the_template_is_untouched(planted, tmp_path):
    epochs, truth = planted(20)
    before = truth.data.copy()
    model = fit(epochs.set_eeg_reference(), Template(truth))
    model.save(tmp_path / "model.h5")
    assert_allclose(
        read_model(tmp_path / "model.h5").fit(epochs, "y").coef_, model.coef_
    )
    assert_array_equal(truth.data, before)


def test_another_labs_n400_costs_little(n400, data_dir):
    files = sorted((data_dir / "n400_group_evoked").glob("*-ave.fif"))
    other = mne.grand_average(
        [mne.combine_evoked(mne.read_evokeds(file), [-1, 1]) for file in files]
    )
    y, scores = n400.events[:, 2] == n400.event_id["unrelated"], []
    for train, test in StratifiedKFold(4, shuffle=True, random_state=0).split(y, y):
        for prior in (None, Template(other)):
            model = PostHocClassifier(cov=Kronecker(), pattern=prior)
            outputs = model.fit(n400[train], y[train]).decision_function(n400[test])
            scores.append(roc_auc_score(y[test], outputs))
    assert np.mean(scores[1::2]) > np.mean(scores[::2]) - 0.02
