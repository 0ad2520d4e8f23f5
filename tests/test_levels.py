"""A seeded slice of benchmarks/false_positives.py. It is coarse, to be quick."""

import importlib.util
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from mne_posthoc import encoding, evaluation

PATH = Path(__file__).parents[1] / "benchmarks" / "false_positives.py"
spec = importlib.util.spec_from_file_location("false_positives", PATH)
grid = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(grid)

DESIGN = grid.Design(31, 9, strength=2.5)


def test_every_public_test_is_in_the_grid():
    words = "[a-z_]*(test|compare|bootstrap|latency|influence|interval)[a-z_]*"
    public = {n for n in [*dir(evaluation), *dir(encoding)] if re.fullmatch(words, n)}
    public = {name for name in public if not name.startswith("_")}
    public.remove("compare_fixation_maps")  # it describes, and tests nothing
    assert len(public) >= 10
    assert public <= {title.partition(",")[0] for title in grid.CHECKS}


@pytest.mark.parametrize(
    "title", [t for t, own in grid.CHECKS.items() if "default" in own.scorers]
)
def test_noise_is_no_effect_and_a_planted_one_is(title):
    own = grid.CHECKS[title]
    n_runs = 12 if own.is_of_group else max(round(3 * own.share), 1)
    # Scores that are all perfect have no interval, so a weaker effect gets a turn too.
    designs = DESIGN, replace(DESIGN, strength=1.3)
    pools = [grid.make_pool(one, "default", True, grid.GROUP_SIZE) for one in designs]
    rate, warned, _ = grid.measure(own, pools[0].noise, n_runs)
    assert rate <= max(grid.limit(own, n_runs, 0.05), 0.25)
    assert not warned
    assert any(own.fires(pool, seed) > 0.5 for pool in pools for seed in range(3))


@pytest.mark.parametrize("title", ["compare_to_chance", "cluster_test"])
def test_average_precision_of_noise_is_no_effect(title):
    pool = grid.make_pool(DESIGN, "other", False, grid.GROUP_SIZE)
    assert grid.measure(grid.CHECKS[title], pool, 1) == (0, 0, 0)


@pytest.mark.parametrize("title", ["SlidingDiscriminator", "group_influence"])
def test_classes_in_streaks_are_pointed_out_by_fit(title):
    pool = grid.make_pool(grid.DESIGNS["drift, streaks"], "default", False, 8)
    assert grid.measure(grid.CHECKS[title], pool, 2)[1:] == (1, 0)
