import numpy as np
import pytest

from mne_posthoc.encoding import fixation_map
from mne_posthoc.viz import plot_fixation_map


def test_the_map_covers_the_image_only_where_it_is_high():
    density = fixation_map([30], [5], (20, 40), amplitudes=[3])
    ax, bar = plot_fixation_map(density, np.zeros((20, 40, 3))).axes
    opacity = ax.images[1].get_array()[..., 3]
    assert opacity[5, 30] == opacity.max() > 0.5 > 0.01 > opacity[19, 0]
    assert ax.yaxis_inverted()
    assert bar.get_ylim() == (0, 3)
    assert plot_fixation_map(density, vmax=5).axes[1].get_ylim() == (0, 5)
    with pytest.raises(ValueError, match="shape=image.shape"):
        plot_fixation_map(density, np.zeros((40, 20)))
