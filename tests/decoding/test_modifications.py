"""What "auto" stands for, row by row of the table in resolve_auto."""

from types import SimpleNamespace

import pytest

from mne_posthoc.covariance import L2
from mne_posthoc.decoding._modifications import resolve_auto
from mne_posthoc.patterns import Smooth

TUNED, CAUTIOUS = "SpatioTemporal()", "SpatioTemporal(alpha=(0.3, 1.0), gamma=1.0)"


@pytest.mark.parametrize(
    ("method", "shape", "settings", "expected"),
    [
        ("posthoc", (6,), {}, ("Shrinkage()", False, False, False)),
        ("posthoc", (6, 1), {}, (TUNED, True, True, True)),
        ("posthoc", (6, 1), {"pattern": None}, ("Shrinkage()", False, False, False)),
        ("posthoc", (6, 1), {"has_base": True}, ("Shrinkage()", False, False, False)),
        ("posthoc", (3, 2), {}, (TUNED, True, True, True)),
        ("posthoc", (3, 2), {"has_base": True}, (TUNED, True, False, True)),
        ("posthoc", (3, 2), {"pattern": None}, (TUNED, False, False, False)),
        (
            "posthoc",
            (3, 2),
            {"pattern": ["auto", Smooth()]},
            (TUNED, False, True, True),
        ),
        ("posthoc", (3, 2), {"cov": L2()}, ("L2()", False, False, True)),
        ("beamformer", (3, 2), {"pattern": None}, (CAUTIOUS, False, False, False)),
        ("by_sample", (3, 1), {}, ("None", True, True, True)),
        ("by_sample", (3, 2), {"pattern": []}, ("None", True, True, False)),
        ("by_sample", (3, 2), {"cov": None}, ("None", False, False, True)),
    ],
)
def test_auto(method, shape, settings, expected):
    settings = dict.fromkeys(["cov", "pattern", "robust"], "auto") | settings
    found = resolve_auto(method, SimpleNamespace(shape=shape), **settings)
    assert (repr(found.cov), found.is_fixed, found.robust, found.denoises) == expected
