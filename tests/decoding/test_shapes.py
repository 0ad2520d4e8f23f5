"""The small corners of benchmarks/shapes.py, on real EEG."""

from importlib import import_module
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from mne_posthoc.linear.noise._components import weigh


@pytest.fixture
def shapes(data_dir, monkeypatch):
    if not (data_dir / "bi2012_p300").is_dir():
        pytest.skip("needs the recording bi2012_p300")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module("shapes")


@pytest.mark.parametrize(
    "name",
    [
        "2 classes of 3",
        "1 target, 8 epochs",
        "300 correlated targets",
        "1 channel, 40 targets",
        "1 sample, 50 classes",
        "1 sample, 1 channel",
        "A class of 4 in 200",
        "Offsets, 40 targets",
        "No noise, 20 on a line",
        "Half spoiled, 50 classes",
    ],
)
def test_the_default_is_not_behind_its_peers(shapes, name):
    found = dict(islice(shapes.leads(shapes.CELLS[name], seed=0), 2))
    assert found["Post-hoc"] > -shapes.TOLERANCE


def test_a_spoiled_majority_is_still_weighed_down():
    powers = np.r_[np.linspace(0.8, 1.2, 40), np.linspace(50, 100, 60)]
    weights = weigh(powers)
    assert weights[:40].min() == 1
    assert weights[40:].max() < 0.05
