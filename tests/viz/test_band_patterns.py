import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

from mne_posthoc import LatentGPClassifier
from mne_posthoc.datasets import simulate_band_power
from mne_posthoc.viz import plot_band_patterns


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
