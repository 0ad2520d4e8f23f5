"""From the argument ``cv`` to the inner splits."""

from typing import Any

import numpy as np
from mne.utils import logger
from sklearn.model_selection import GroupKFold, LeaveOneOut, check_cv

from .._typing import Array
from ..linear._coding import Coding
from ..linear._plan import Plan, plan_by_size


def plan_inner_cv(
    cv: Any, groups: Array | None, coding: Coding, n_features: int, needs_refits: bool
) -> Plan:
    """Decide on which splits the values are tuned and the outputs calibrated."""
    n = len(coding.columns)
    if groups is not None and len(groups) != n:
        raise ValueError(f"groups has {len(groups)} values but there are {n} epochs.")
    if cv is None and groups is None:
        plan = plan_by_size(coding, n_features, needs_refits)
        if plan.folds is not None:
            logger.info(
                f"Tuning on {plan.description}: leave-one-out would be slow here. Pass "
                "cv=LeaveOneOut() to insist on it."
            )
        return plan
    if isinstance(cv, LeaveOneOut):
        return Plan(np.arange(n))
    if groups is not None and (cv is None or isinstance(cv, int)):
        n_groups = len(np.unique(groups))
        if n_groups < 2:
            raise ValueError("All epochs are in one group. Leave groups out.")
        cv = GroupKFold(cv or min(10, n_groups))
    y = coding.columns[:, 0] if coding.labels is None else coding.labels
    splitter = check_cv(cv, y, classifier=coding.labels is not None)
    index = np.arange(n)
    pairs = splitter.split(np.empty((n, 1)), y, groups)
    folds = [(index[train], index[test]) for train, test in pairs]
    for train, test in folds:
        if np.isin(test, train).any():
            raise ValueError("cv puts an epoch in both the training and the test set.")
        if (
            np.linalg.matrix_rank(coding.columns[train] - coding.columns[train[0]])
            < coding.columns.shape[1]
        ):
            raise ValueError(
                "A training set of the inner cv lacks a class, or has a constant "
                "target. Use a stratified splitter, or groups that each hold all classes."
            )
    return Plan(index, folds, f"{len(folds)} folds")
