import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import LatentGPClassifier
from mne_posthoc._arrays._evoked import to_evoked
from mne_posthoc._arrays._layout import Layout
from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.viz import (
    plot_band_patterns,
    plot_pattern_grid,
    plot_patterns,
    plot_window,
)
from mne_posthoc.viz._side_by_side import Column, draw_side_by_side


@pytest.mark.parametrize(("n_classes", "n_rows"), [(2, 1), (3, 3)])
def test_one_signed_map_for_each_class_and_band(n_classes, n_rows):
    epochs, _ = simulate_band_power(
        30, n_classes=n_classes, n_channels=16, effect=6, random_state=0
    )
    model = LatentGPClassifier({"theta": (4, 8), "alpha": (8, 13)}).fit(epochs)
    *maps, bar = plot_band_patterns(model).axes
    assert len(maps) == 2 * n_rows
    assert maps[1].get_title() == "alpha\n8–13 Hz"
    assert bar.get_ylabel() == "Power (dB)"
    limit = abs(model.pattern_.reshape(n_classes, 8, 2, 2).mean(axis=2)).max()
    assert_allclose(maps[0].images[0].get_clim(), (-limit, limit))
    with pytest.raises(ValueError, match="ch_type must be one of grad"):
        plot_band_patterns(model, ch_type="eeg")
    with pytest.raises(ValueError, match="axes must be"):
        plot_band_patterns(model, axes=plt.gca())
    with pytest.raises(TypeError, match="LatentGPClassifier"):
        plot_band_patterns(epochs)


def in_decibels(info, axis=None):
    """A pattern of 2 dB on every other channel, over time or along bands."""
    n = info["nchan"]
    times = np.arange(2) / info["sfreq"]
    layout = Layout((n, 2), (n, 2), np.arange(n), info=info, times=times, unit="dB")
    layout = layout.along("band", axis, "dB") if axis else layout
    return to_evoked(np.tile([[2.0], [0.0]], (n // 2, 2)), layout, "b - a")


@pytest.fixture(scope="module")
def power():
    return simulate_band_power(30, n_classes=2, n_channels=16, random_state=0)[0]


def test_the_general_figures_draw_bands_in_decibels(power):
    model = LatentGPClassifier({"theta": (4, 8), "alpha": (8, 13)}).fit(power)
    *maps, bar = plot_patterns(model).axes
    assert [ax.get_title() for ax in maps] == ["theta", "alpha"]
    assert bar.get_ylabel() == "Power (dB)"
    assert bar.get_ylim() == plot_band_patterns(model).axes[-1].get_ylim()
    with pytest.raises(ValueError, match=r"one map for each band \(theta, alpha\)"):
        plot_patterns(model, times=0.01)
    with pytest.raises(ValueError, match="no times"):
        plot_window(model, center=0, width=1)


def test_a_grid_of_bands_averages_pairs_and_refuses_other_bands(power):
    own, other = in_decibels(power.info, "xy"), in_decibels(power.info, "xz")
    *maps, bar = plot_pattern_grid({"one": own, "two": own}).axes
    assert [ax.get_ylabel() for ax in maps] == ["one", "", "two", ""]
    assert_allclose(bar.get_ylim(), (-1, 1))
    assert len(plot_pattern_grid([own, own], share_scale=False).axes) == 6
    with pytest.raises(ValueError, match="axis or the unit of sub-02"):
        plot_pattern_grid([own, other])


def test_decibels_over_time(power):
    pattern = in_decibels(power.info)
    grid = plot_pattern_grid([pattern])
    assert grid.get_supylabel() == "Gradiometers (dB)"
    assert_allclose(grid.axes[0].lines[0].get_ydata(), 2)
    figure = draw_side_by_side([Column("Pattern", pattern)], 0.0, None)
    labels = {ax.get_ylabel(): ax for ax in figure.axes}
    assert set(labels) == {"Gradiometers", "Gradiometers (dB)", "dB"}
    assert_allclose(labels["dB"].get_ylim(), (-1, 1))
