import numpy as np
import pytest

from mne_posthoc.linear._coding import code_classes, code_targets
from mne_posthoc.linear._plan import check_memory, plan_by_size


def regression(n):
    return code_targets(np.random.default_rng(0).normal(size=(n, 1)))


def test_leave_one_out_where_it_is_cheap():
    assert plan_by_size(regression(200), 1600, needs_refits=False).folds is None
    assert plan_by_size(regression(200), 1600, needs_refits=True).folds is not None


@pytest.mark.parametrize(("n", "p"), [(900, 5000), (50_000, 100), (6000, 20_000)])
def test_folds_are_stratified_and_test_each_chosen_epoch_once(n, p):
    labels = (np.random.default_rng(0).random(n) < 1 / 8).astype(int)
    plan = plan_by_size(code_classes(labels), p, needs_refits=False)
    everything = list(range(len(plan.chosen)))
    assert (len(plan.chosen) < n) == (n == 6000) == (f"of the {n}" in plan.description)
    assert len(set(plan.chosen)) == len(plan.chosen)
    assert sorted(np.concatenate([test for _, test in plan.folds])) == everything
    for train, test in plan.folds:
        assert sorted([*train, *test]) == everything
        assert abs(labels[plan.chosen[test]].mean() - labels.mean()) < 0.015


def test_a_subsample_keeps_a_rare_class():
    labels = np.arange(50_000) % 2 * 2
    labels[[7, 300, 4001]] = 1
    plan = plan_by_size(code_classes(labels), 5000, needs_refits=False)
    for train, _ in plan.folds:
        assert (labels[plan.chosen[train]] == 1).sum() >= 2


def test_memory():
    check_memory((200, 32, 50))
    with pytest.raises(MemoryError, match=r"\(1000000, 306, 5000\).*GB.*Resample"):
        check_memory((10**6, 306, 5000))
