"""From the argument ``cv`` to the inner splits."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from mne.utils import logger
from sklearn.model_selection import GroupKFold, LeaveOneOut, check_cv

from .._typing import Array
from ..linear._coding import Coding
from ..linear._fit import BaseModel
from ..linear._plan import Plan, plan_by_size, plan_calibration


def plan_inner_cv(
    cv: Any,
    groups: Array | None,
    coding: Coding,
    data: Array,
    base: BaseModel | None,
    is_fixed: bool,
) -> Plan:
    """Decide on which splits of the (n, p) data to tune and to calibrate."""
    n = len(coding.columns)
    if cv is None and groups is None:
        if is_fixed and base is None:
            return plan_calibration(coding, data)
        needs_refits = base is not None and base.left_out.needs_refits
        plan = plan_by_size(coding, data.shape[1], needs_refits)
        if plan.folds is not None:
            logger.info(
                f"Tuning on {plan.description}: leave-one-out would be slow here. Pass "
                "cv=LeaveOneOut() to insist on it."
            )
        return plan
    if isinstance(cv, LeaveOneOut) and groups is None:
        return Plan(np.arange(n))
    if groups is not None and (cv is None or isinstance(cv, Integral)):
        n_groups = len(np.unique(groups))
        cv = GroupKFold(min(10, n_groups) if cv is None else cv)
    y = coding.columns[:, 0] if coding.labels is None else coding.labels
    splitter = check_cv(cv, y, classifier=coding.labels is not None)
    index = np.arange(n)
    with warnings.catch_warnings():  # the check below says more
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        pairs = list(splitter.split(np.empty((n, 1)), y, groups))
    if not pairs or not all(len(part) for pair in pairs for part in pair):
        raise ValueError("cv must give splits that each have training and test epochs.")
    folds = [(index[train], index[test]) for train, test in pairs]
    _check_folds(folds, groups, coding)
    return Plan(index, folds, f"{len(folds)} folds")


def _check_folds(
    folds: list[tuple[Array, Array]], groups: Array | None, coding: Coding
) -> None:
    """Raise if a split leaks, or leaves nothing to learn or to calibrate on."""
    columns = coding.columns / np.linalg.norm(coding.columns, axis=0)

    def varies(epochs: Array) -> bool:
        rank = np.linalg.matrix_rank(columns[epochs] - columns[epochs[0]])
        return bool(rank == columns.shape[1])

    for train, test in folds:
        if np.isin(test, train).any():
            raise ValueError("cv puts an epoch in both the training and the test set.")
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise ValueError(
                "cv puts a group on both sides of a split. Use a splitter for groups, "
                "such as GroupKFold, or leave groups out."
            )
    tested = np.concatenate([test for _, test in folds])
    if not (varies(tested) and all(varies(train) for train, _ in folds)):
        raise ValueError(
            "A training set of the inner cv, or all its test sets together, lack a "
            "class or have a constant target. Use a stratified splitter, or groups "
            "that each hold all classes."
        )
