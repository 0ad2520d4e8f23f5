import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from mne_posthoc import viz
from mne_posthoc.evaluation import evaluate
from mne_posthoc.viz._scores import plot_tuned_values


@pytest.fixture(scope="module")
def study(planted):
    group = [planted(n=20, seed=seed, n_channels=4)[0] for seed in range(3)]
    models = {"weak": Ridge(1), "strong": Ridge(1e3)}
    return evaluate(group, models, "y", cv=2, progress=False)


def test_ladder(study):
    (ax,) = viz.plot_ladder(study, ["strong", "weak"]).axes
    scores = study.scores["score"].to_numpy().reshape(3, 2)[:, ::-1]
    drawn = [line.get_ydata().astype(float) for line in ax.lines[:4]]
    assert_allclose(drawn, [*scores, scores.mean(axis=0)])
    assert ax.get_ylabel() == "Pearson's r"
    (ax,) = viz.plot_ladder(study.scores[:-1]).axes
    assert "Mean ± s.e. of 2" in ax.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="no model 'other'"):
        viz.plot_ladder(study, ["other"])


def test_pattern_grid(study):
    axes = viz.plot_pattern_grid(study).axes
    patterns = study.get_patterns("strong")
    assert [ax.get_title() for ax in axes] == list(patterns)
    assert len({ax.get_ylim() for ax in axes}) == 1
    assert_allclose(axes[2].lines[1].get_ydata(), patterns["sub-03"].data[1] * 1e6)
    with pytest.raises(ValueError, match="ch_type='mag'"):
        viz.plot_pattern_grid(list(patterns.values()), ch_type="mag")


def test_covariance_is_the_mean_within_participants(planted):
    a, b = (planted(n=30, seed=seed, n_channels=3)[0] for seed in range(2))
    b.apply_function(lambda x: x + 1e-3)
    figure = viz.plot_covariance([a, b])
    space, time, product, whole = (ax.images[0].get_array() for ax in figure.axes[:4])
    expected = (
        np.mean([np.cov(e.get_data().reshape(30, -1).T) for e in (a, b)], 0) * 1e12
    )
    blocks = expected.reshape(3, 28, 3, 28)
    assert_allclose(whole, expected, atol=1e-9)
    assert_allclose(space, np.einsum("atbt->ab", blocks) / 28)
    assert_allclose(time, np.einsum("csct->st", blocks) / 3, atol=1e-9)
    assert np.trace(product) == pytest.approx(np.trace(expected))


def test_covariance_of_mixed_types_is_standardized(planted):
    epochs, _ = planted(n=30, n_channels=3)
    epochs.set_channel_types({epochs.ch_names[0]: "ecog"})
    figure = viz.plot_covariance(epochs, max_channels=2)
    assert_allclose(np.diag(figure.axes[0].images[0].get_array()), 30 / 29)
    assert figure.axes[3].get_title() == "Observed (2 of 3 channels)"


def test_tuned_values_without_a_model_of_all_epochs():
    params = pd.DataFrame(
        {"participant": "a", "parameter": "L2.alpha", "fold": [0, 1], "value": [2, 3]}
    )
    (line,) = plot_tuned_values(params).axes[0].lines
    assert list(line.get_ydata()) == [2, 3]
    figure = plot_tuned_values(params, {"L2.alpha": "s"})
    assert figure.axes[0].get_title() == "L2.alpha (s)"
