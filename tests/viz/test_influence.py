import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_posthoc.datasets import simulate_factors
from mne_posthoc.encoding import BackToBack, group_influence
from mne_posthoc.viz import plot_influence


@pytest.fixture(scope="module")
def models():
    study = [
        simulate_factors(n_channels=8, n_times=10, random_state=i) for i in range(7)
    ]
    return [BackToBack(n_splits=2).fit(epochs, epochs.metadata) for epochs, _ in study]


@pytest.mark.parametrize("kind", ["influence", "decoding"])
def test_one_participant(models, kind):
    figure, ax = plt.subplots()
    assert plot_influence(models[0], kind=kind, axes=ax) is figure
    expected = np.c_[models[0].times_, getattr(models[0], f"{kind}_")[1]]
    assert_array_equal(ax.lines[1].get_xydata(), expected)
    assert [text.get_text() for text in ax.get_legend().texts] == ["cause", "correlate"]


def test_a_group_is_marked_where_significant(models):
    group = group_influence(models)
    ax = plot_influence(group).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), group.influence[:, 0].mean(axis=0))
    marks = ax.collections[1].get_offsets()[:, 0]
    assert len(marks)
    assert_array_equal(marks, group.times[group.p_values[0] < 0.05])
    with pytest.raises(ValueError, match="kind"):
        plot_influence(group, kind="decoding")
    with pytest.raises(TypeError, match="group_influence"):
        plot_influence(models)
