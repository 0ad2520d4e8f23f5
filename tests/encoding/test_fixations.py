import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc.encoding import compare_fixation_maps, fixation_map


def test_equals_a_sum_of_gaussians():
    x, y, amplitudes = [5, 30.5, -3], [20, 2, 10], [1, 4, 2]
    rows, columns = np.indices((24, 40))
    expected = sum(
        peak * np.exp(-((columns - across) ** 2 + (rows - down) ** 2) / (2 * 4**2))
        for across, down, peak in zip(x, y, amplitudes, strict=True)
    )
    assert_allclose(fixation_map(x, y, (24, 40, 3), amplitudes=amplitudes), expected)


def test_correlation_ignores_size_and_mse_does_not():
    one = fixation_map([5], [5], (20, 30))
    same = compare_fixation_maps(one, 3 * one)
    assert same == pytest.approx({"mse": 4 * np.mean(one**2), "correlation": 1})
    assert compare_fixation_maps(one, one[::-1, ::-1])["correlation"] < 0
    empty = fixation_map([], [], (20, 30))
    assert np.isnan(compare_fixation_maps(one, empty)["correlation"])
    with pytest.raises(ValueError, match="height, width"):
        compare_fixation_maps(one, one.T)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [1, 2]}, "one value for each"),
        ({"y": [np.nan]}, "NaN"),
        ({"amplitudes": [-1]}, "negative"),
        ({"sigma": 10}, "fraction"),
        ({"shape": (0, 3)}, "height, width"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(ValueError, match=message):
        fixation_map(**{"x": [1], "y": [1], "shape": (9, 9), **change})
