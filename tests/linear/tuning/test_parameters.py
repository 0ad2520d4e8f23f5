import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc.linear._parameters import Parameter, SearchSpace


@pytest.mark.parametrize("scale", ["linear", "log", "logit"])
@pytest.mark.parametrize("setting", ["auto", (0.2, 0.4), [0.0, 0.5]])
def test_the_search_covers_the_range_and_stays_inside(scale, setting):
    space = SearchSpace([Parameter("a", setting, (0, 1), 0.9, scale)], ["a"])
    low, high = (0, 1) if setting == "auto" else setting
    ends = [space.values(np.array([end]))[0][0] for end in space.bounds[0]]
    assert_allclose(ends, [low, high], atol=2e-4)
    assert low <= ends[0] < ends[1] <= high
    assert_allclose(space.values(space.start)[0], min(0.9, high))
    middle = np.mean(space.bounds, axis=1)
    numeric = (space.values(middle + 1e-6)[0] - space.values(middle - 1e-6)[0]) / 2e-6
    assert_allclose(space.values(middle)[1], numeric, rtol=1e-6)


def test_a_number_is_fixed_exactly():
    settings = [0, "auto", np.float32(0.5), (1, 1)]
    parameters = [Parameter("a", s, (0, 1), 0.25, "logit") for s in settings]
    space = SearchSpace(parameters, list("abcd"))
    assert space.is_free.tolist() == [False, True, False, False]
    assert space.values(space.start)[0][[0, 2, 3]].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("setting", "scale", "message"),
    [
        ("best", "linear", "a number, 'auto' or"),
        (None, "linear", "a number, 'auto' or"),
        ((1, 2, 3), "linear", "a number, 'auto' or"),
        ((2, 1), "linear", "low <= high"),
        (np.nan, "linear", "finite"),
        (1.5, "logit", "between 0 and 1"),
        (-1, "log", "negative"),
        (1, "cubic", "'linear', 'log' or 'logit'"),
    ],
)
def test_bad_settings_name_the_value(setting, scale, message):
    with pytest.raises(ValueError, match=f"Some.value.*{message}"):
        SearchSpace([Parameter("a", setting, (0, 1), scale=scale)], ["Some.value"])
