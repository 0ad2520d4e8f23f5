import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Kronecker
from mne_posthoc.patterns import (
    GaussianWindow,
    Smooth,
    SpatialPrior,
    Template,
    TimeShift,
    ZeroBaseline,
)

PRIORS = {
    "template": lambda templates: Template(templates),
    "partial template": lambda templates: Template(dict([*templates.items()][-1:])),
    "baseline": lambda _: ZeroBaseline(0.1, "auto"),
    "channels": lambda _: SpatialPrior(["F4", "Fz"]),
    "topography": lambda _: SpatialPrior(topography=np.arange(6.0)),
    "shift": lambda _: TimeShift(),
    "smooth": lambda _: Smooth(),
}


@pytest.fixture
def tuner_of(planted, catch_tuner):
    """Catch the tuner of a fit, with a tuned step before the prior."""

    def make(prior, task):
        epochs, truth = planted(24, n_channels=6)
        rng = np.random.default_rng(0)
        y, names = {
            "target": (epochs.metadata["y"], ["y"]),
            "targets": (rng.normal(size=(24, 2)), [0, 1]),
            "classes": (np.arange(24) % 5 % 3, [0, 1, 2]),
        }[task]
        templates = {
            name: mne.EvokedArray(rng.normal(size=(6, 28)), truth.info, truth.tmin)
            for name in names
        }
        model = PostHocClassifier if task == "classes" else PostHocRegressor
        pattern = [GaussianWindow(), PRIORS[prior](templates)]
        return catch_tuner(model(cov=Kronecker(), pattern=pattern), epochs, y)

    return make


@pytest.mark.parametrize("task", ["target", "targets", "classes"])
@pytest.mark.parametrize("prior", PRIORS)
def test_gradient_matches_finite_differences(tuner_of, prior, task):
    tuner = tuner_of(prior, task)
    assert hasattr(tuner.chain.steps[-1], "backward")
    point = tuner.space.start + 0.23
    numeric = [
        (tuner.evaluate(point + step)[0] - tuner.evaluate(point - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(point))
    ]
    assert abs(numeric[-1]) > 1e-6
    assert_allclose(tuner.evaluate(point)[1], numeric, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("prior", PRIORS)
def test_no_split_sees_another(tuner_of, prior):
    chain = tuner_of(prior, "classes").chain
    step = chain.steps[-1]
    values = {own.name: 0.06 for own in chain.parameters[2:]}
    patterns = 1e-6 * np.random.default_rng(0).normal(size=(3, 2, 6, 28))
    patterns.flags.writeable = False
    alone = [step.apply(one[None], **values)[0] for one in patterns]
    assert_allclose(step.apply(patterns, **values), alone, atol=1e-18)
