"""Closed-form leave-one-out and folds, against dense refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_posthoc.linear._coding import code_classes, code_targets
from mne_posthoc.linear._decomposition import decompose, left_out_patterns
from mne_posthoc.linear._splits import (
    BlockwiseLeaveEpochOut,
    LeaveEpochOut,
    LeaveFoldsOut,
    find_blocks,
)

N = 18
FOLDS = {
    "loo": [(np.delete(np.arange(N), i), np.array([i])) for i in range(N)],
    "folds": [
        (np.flatnonzero(np.arange(N) % 4 != f), np.arange(f, N, 4)) for f in range(4)
    ],
    # Repeated training epochs, test sets that overlap, and epochs that none tests.
    "irregular": [
        (np.array([0, 0, 1, 2, 3, 4, 5, 6, 7, 7, 8, 9]), np.array([12, 10, 11])),
        (np.arange(11), np.array([11, 15, 12, 16])),
    ],
}
each_split = pytest.mark.parametrize("kind", FOLDS)
each_form = pytest.mark.parametrize("p", [6, N, 40], ids=["primal", "square", "dual"])


def centre(values):
    return values - values.mean(axis=0)


def make(kind, p, q=1, n_unlabelled=0, rank=None):
    rng = np.random.default_rng(p + q)
    targets = centre(rng.normal(size=(N, q)))
    data = centre(targets @ rng.normal(size=(q, p)) + rng.normal(size=(N, p)))
    if rank is not None:
        data = data[:, :rank] @ rng.normal(size=(rank, p))
    rows = data
    if n_unlabelled:
        rows = np.vstack([data, centre(rng.normal(size=(n_unlabelled, p)))])
    splits = (
        LeaveEpochOut(rows, N) if kind == "loo" else LeaveFoldsOut(rows, N, FOLDS[kind])
    )
    return rng, splits, data, targets


def refitted_outputs(kind, rows, patterns, diagonal, weight):
    outputs = []
    for (train, test), pattern in zip(FOLDS[kind], patterns, strict=True):
        both = np.vstack([centre(rows[train]), rows[N:]])
        covariance = weight * both.T @ both
        if diagonal is not None:
            covariance += np.diag(diagonal)
        filters = pattern @ np.linalg.pinv(covariance, rcond=1e-11, hermitian=True)
        unit_gain = np.linalg.solve(filters @ pattern.T, filters)
        outputs.append((rows[test] - rows[train].mean(axis=0)) @ unit_gain.T)
    return np.concatenate(outputs)


@each_split
@each_form
@pytest.mark.parametrize("q", [1, 3])
@pytest.mark.parametrize("n_unlabelled", [0, 7])
@pytest.mark.parametrize("weight", [0.0, 0.6, None], ids=["0", "0.6", "pseudo-inverse"])
def test_outputs_equal_refits(kind, p, q, n_unlabelled, weight):
    rng, splits, _, _ = make(kind, p, q, n_unlabelled)
    terms = (None, 1.0) if weight is None else (rng.uniform(0.5, 4, p), weight)
    patterns = rng.normal(size=(len(splits), q, p))
    splits.set_covariance(*terms)
    expected = refitted_outputs(kind, splits.rows, patterns, *terms)
    assert_allclose(splits.outputs(patterns)[0], expected, rtol=1e-6, atol=1e-8)
    assert splits.tested.tolist() == [i for _, test in FOLDS[kind] for i in test]


@each_split
@each_form
def test_pseudo_inverse_of_rank_deficient_data(kind, p):
    rng, splits, _, _ = make(kind, p, rank=4)
    patterns = rng.normal(size=(len(splits), 2, p))
    splits.set_covariance(None, 1.0)
    expected = refitted_outputs(kind, splits.rows, patterns, None, 1.0)
    assert_allclose(splits.outputs(patterns)[0], expected, atol=1e-9)


@each_split
@each_form
@pytest.mark.parametrize("pseudo", [False, True])
def test_backward_equals_finite_differences(kind, p, pseudo):
    rng, splits, _, _ = make(kind, p, 2, n_unlabelled=5)
    diagonal, patterns = rng.uniform(1, 4, p), rng.normal(size=(len(splits), 2, p))
    pull = rng.normal(size=(len(splits.tested), 2))
    along = rng.normal(size=p) * (not pseudo), rng.normal(size=patterns.shape)

    def run(step):
        splits.set_covariance(None if pseudo else diagonal + step * along[0], 1.0)
        return splits.outputs(patterns + step * along[1])

    numeric = np.vdot(pull, run(1e-6)[0] - run(-1e-6)[0]) / 2e-6
    gradients = run(0.0)[1](pull)
    assert_allclose(sum(map(np.vdot, gradients, along)), numeric, rtol=1e-5)


@pytest.mark.parametrize("weight", [0.0, 0.6])
@pytest.mark.parametrize("n_empty", [0, 8])
def test_blockwise_equals_plain_leave_one_out(weight, n_empty):
    rng, _, data, _ = make("loo", 40)
    data[:, :n_empty] *= 1e-12
    roots, diagonal = rng.uniform(0.5, 2, N), rng.uniform(0.5, 4, 5).repeat(8)
    edges = find_blocks(diagonal[None], N)
    assert edges.tolist() == list(range(0, 41, 8))
    assert find_blocks(rng.random((1, 40)), N) is None
    patterns, pull, found = rng.normal(size=(N, 1, 40)), rng.normal(size=(N, 1)), []
    for splits in (
        LeaveEpochOut(data, N, roots),
        BlockwiseLeaveEpochOut(data, roots, edges),
    ):
        splits.set_covariance(diagonal * 30, weight)
        outputs, backward = splits.outputs(patterns)
        at_diagonal, at_patterns = backward(pull)
        found.append([outputs, at_patterns, np.add.reduceat(at_diagonal, edges[:-1])])
    for expected, fast in zip(*found, strict=True):
        assert_allclose(fast, expected, atol=1e-10)


def haufe_per_target(data, targets, weights):
    """Σ W Σŷ⁻¹, times the slope of the outputs on the targets."""
    data, targets = centre(data), centre(targets)
    if weights is None:
        return np.linalg.lstsq(targets, data)[0]
    outputs = data @ weights.T
    return np.linalg.lstsq(targets, outputs)[0] @ np.linalg.lstsq(outputs, data)[0]


@each_split
@each_form
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("has_model", [False, True])
def test_left_out_patterns_equal_refits(kind, p, classes, has_model):
    rng, splits, data, targets = make(kind, p, 2)
    if classes:
        targets = code_classes(np.arange(N) % 3).columns
    weights = rng.normal(size=(len(splits), 2, p)) if has_model else None
    patterns = left_out_patterns(splits, data, targets, weights)
    for i, (train, _) in enumerate(FOLDS[kind]):
        own = weights[i] if has_model else None
        expected = haufe_per_target(data[train], targets[train], own)
        assert_allclose(patterns[i], expected, atol=1e-10)


def test_a_target_that_one_epoch_varies_has_no_pattern_without_it():
    _, splits, data, _ = make("loo", 6)
    patterns = left_out_patterns(splits, data, centre(np.eye(N)[:, :1]), None)
    assert not patterns[0].any()
    assert patterns[1:].all()


@each_split
def test_train_means(kind):
    _, splits, _, targets = make(kind, 6, 2)
    expected = [targets[train].mean(0) for train, test in FOLDS[kind] for _ in test]
    assert_allclose(splits.train_means(targets), expected, atol=1e-12)


@pytest.mark.parametrize("q", [1, 3])
def test_the_parts_multiply_to_the_model(q):
    rng, _, data, targets = make("loo", 6, q)
    weights = rng.normal(size=(q, 6))
    for given, expected in (
        (weights, weights),
        (None, np.linalg.lstsq(data, targets)[0].T),
    ):
        pattern, normalizer = decompose(data, targets, given)
        assert_allclose(pattern, haufe_per_target(data, targets, given))
        rebuilt = np.linalg.solve(data.T @ data, pattern.T) @ normalizer
        assert_allclose(rebuilt.T, expected, atol=1e-10)


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_class_patterns_read_as_a_class_minus_the_rest(n_classes):
    rng = np.random.default_rng(0)
    labels = np.r_[
        np.arange(n_classes), rng.integers(n_classes, size=20) // 2 * 2 % n_classes
    ]
    data = centre(rng.normal(size=(len(labels), 4)))
    coding = code_classes(labels)
    assert coding.columns.shape[1] == n_classes - 1
    expected = [
        data[labels == c].mean(0) - data[labels != c].mean(0)
        for c in range(n_classes == 2, n_classes)
    ]
    assert_allclose(coding.readout @ decompose(data, coding.columns, None)[0], expected)


def test_target_coding_keeps_the_mean():
    targets = np.array([[1.0, 10.0], [3.0, 30.0]])
    coding = code_targets(targets)
    assert_allclose(coding.columns @ coding.expand + coding.offset, targets)
