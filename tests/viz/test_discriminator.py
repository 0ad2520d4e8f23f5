import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import SlidingDiscriminator, WindowDiscriminator
from mne_posthoc.viz import plot_discriminator, plot_sliding_discriminator


def test_window_figure(planted):
    epochs = planted(40)[0]
    model = WindowDiscriminator(0.25, 0.35).fit(epochs)
    scalp, _, means, roc, *_ = plot_discriminator(model, epochs).axes
    assert_allclose(scalp.images[0].get_clim()[1], 1e6 * abs(model.pattern_).max())
    assert_allclose(
        means.lines[1].get_ydata(), model.get_component(epochs["b"]).mean(0)
    )
    assert_allclose(roc.lines[1].get_data(), model.roc_)
    with pytest.raises(TypeError, match="SlidingDiscriminator"):
        plot_sliding_discriminator(model)


def test_window_figure_without_positions_or_validation(planted):
    model = WindowDiscriminator(cv=False).fit(planted(20)[0].set_montage(None))
    figure, ax = plt.subplots()
    with pytest.warns(RuntimeWarning, match="No positions"):
        assert plot_discriminator(model, axes=ax) is figure
    assert_allclose([bar.get_height() for bar in ax.patches], 1e6 * model.pattern_)


def test_sliding_figure(planted):
    model = SlidingDiscriminator(0.075, n_permutations=50).fit(planted(40)[0])
    scalp, curve, _ = sorted(
        plot_sliding_discriminator(model, 0.3).axes,
        key=lambda ax: (not ax.images, not ax.get_xlabel()),
    )
    assert scalp.get_title() == "0.3 s"
    assert_allclose(curve.lines[2].get_data(), [model.times_, model.az_])
    assert_allclose(curve.lines[3].get_ydata(), model.threshold_)
    figure, axes = plt.subplots(6)
    assert plot_sliding_discriminator(model, axes=axes) is figure
    with pytest.raises(ValueError, match="times must lie"):
        plot_sliding_discriminator(model, 300)
    with pytest.raises(TypeError, match="WindowDiscriminator"):
        plot_discriminator(model)
