import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_posthoc import PostHocRegressor
from mne_posthoc.covariance import Kronecker
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.patterns import Smooth, SpatialPrior, Template, TimeShift, ZeroBaseline


def fit(epochs, prior, y="y", **settings):
    model = PostHocRegressor(cov=Kronecker(0.3, 0.8), pattern=prior, **settings)
    return model.fit(epochs, y)


def gain(prior, train, test, y="y"):
    """Return how much a prior adds to r on new epochs."""
    plain, tuned = (
        np.corrcoef(fit(train, one, y).predict(test), test.metadata[y])[0, 1]
        for one in (None, prior)
    )
    return tuned - plain


def test_zero_baseline(planted):
    epochs, _ = planted(60, noise=3, latency=0.45)
    model = fit(epochs, ZeroBaseline())
    pattern, initial = (model.get_pattern(kind=k).data for k in ("modified", "initial"))
    assert_array_equal(pattern, initial * (epochs.times > 0))
    test, _ = planted(400, noise=3, latency=0.45, seed=1)
    assert gain(ZeroBaseline(0.3, "auto"), epochs, test) > 0.05


def test_zero_baseline_gives_way_to_an_early_signal(planted):
    epochs, _ = planted(latency=0.0)
    assert fit(epochs, ZeroBaseline(0.2, "auto")).params_["ZeroBaseline.weight"] < 0.4


@pytest.mark.parametrize("shift", [-0.11, 0.0125, 0.0375, 0.14])
def test_tuned_shift_is_a_latency_between_samples(planted, shift):
    epochs, _ = planted(300, latency=0.3 + shift)
    model = fit(epochs, [Template(planted()[1], 1), TimeShift()])
    assert model.params_["TimeShift.shift"] == pytest.approx(shift, abs=0.008)


def test_fixed_shift(planted, context_of):
    epochs, truth = planted()
    prior = TimeShift()
    prior.prepare(context_of(epochs))
    for shift, error in ((0.05, 1e-12), (-0.033, 5e-9)):
        moved = prior.apply(truth.data[None, None], shift)[0, 0]
        assert_allclose(moved, planted(latency=0.3 + shift)[1].data, atol=error)


def test_channels_by_name_or_index(planted):
    epochs, _ = planted(20)
    model = fit(epochs, SpatialPrior(["Cz", "Pz"], 1))
    chosen = np.isin(epochs.ch_names, ["Cz", "Pz"])
    assert_allclose(
        model.get_pattern().data,
        model.get_pattern(kind="initial").data * chosen[:, None],
    )
    model = fit(epochs, SpatialPrior(np.flatnonzero(chosen), 1), picks=range(3, 16))
    assert_array_equal(model.get_pattern().data.any(axis=1), chosen[3:])


def test_tuned_channel_prior_tells_right_from_wrong(planted):
    epochs, truth = planted(80, noise=2)
    order = np.array(truth.ch_names)[np.argsort(truth.data.max(axis=1))]
    right, wrong = (
        fit(epochs, SpatialPrior(list(names))).params_["SpatialPrior.weight"]
        for names in (order[8:], order[:8])
    )
    assert wrong < 0.2 < right


def test_topography(planted, similarity):
    epochs, truth = planted(60, noise=3)
    values = truth.data[:, 16]
    forms = (truth, -values, dict(zip(truth.ch_names, values, strict=True)))
    first, *rest = (
        fit(epochs, SpatialPrior(topography=form, weight=1)).pattern_ for form in forms
    )
    assert_allclose(rest, [first] * 2, atol=1e-15)
    assert abs(similarity(first.reshape(16, -1)[:, 0], values)) == pytest.approx(1)
    assert np.vdot(first, truth.data) / np.sum(truth.data**2) == pytest.approx(
        1, abs=0.3
    )
    test, _ = planted(400, noise=3, seed=1)
    assert gain(SpatialPrior(topography=truth), epochs, test) > 0.1


def test_smoothing_in_space(planted, similarity):
    epochs, truth = planted(40, noise=3)
    model = fit(epochs, Smooth(time=0, space=0.04))
    places = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    weights = np.exp(-np.sum((places[:, None] - places) ** 2, axis=2) / 2 / 0.04**2)
    initial = model.get_pattern(kind="initial")
    expected = weights @ initial.data / weights.sum(axis=1)[:, None]
    assert_allclose(model.get_pattern().data, expected, atol=1e-16)
    train, test = epochs, planted(400, noise=3, seed=1)[0]
    assert similarity(expected, truth) > similarity(initial, truth) + 0.05
    assert gain(Smooth(time=0), train, test) > 0.03


def test_smoothing_keeps_types_apart_and_gradiometers_whole(
    sample_info, context_of, similarity
):
    epochs, truth = simulate_n400(4, info=sample_info, sfreq=10, random_state=0)
    prior = Smooth(0, 0.015)
    prior.prepare(context_of(epochs))
    kinds = np.array(truth.get_channel_types())
    for kind in ("mag", "grad", "eeg"):
        part = truth.data * (kinds == kind)[:, None]
        smooth = prior.apply(part[None, None], 0, 0.015)[0, 0]
        assert not smooth[kinds != kind].any()
        assert similarity(smooth, part) > 0.98


def test_all_priors_on_a_real_recording(n400):
    priors = [
        ZeroBaseline(),
        SpatialPrior(["Cz", "Pz"]),
        Smooth(),
        TimeShift((0, 0.02)),
    ]
    model = PostHocRegressor(cov=Kronecker(0.5, 0.5), pattern=priors, cv=5)
    assert model.fit(n400, "FAS").loo_score_ > 0.2


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (ZeroBaseline(100), "whole pattern"),
        (ZeroBaseline("auto"), "time in seconds"),
        (TimeShift(50), "in seconds"),
        (TimeShift("late"), "must be a number"),
        (SpatialPrior(), "either picks"),
        (SpatialPrior(["nowhere"]), "cannot be found"),
        (SpatialPrior([99]), "not among"),
        (SpatialPrior(np.ones(16)), "topography="),
        (SpatialPrior(topography=[1.0, 2.0]), "16 finite values"),
        (SpatialPrior(topography={"nowhere": 1}), "model lacks: nowhere"),
    ],
)
def test_bad_input(planted, prior, message):
    with pytest.raises(ValueError, match=message):
        fit(planted(8)[0], prior)
