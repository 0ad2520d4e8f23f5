"""From the argument ``cv`` to the inner splits."""

from typing import Any

import numpy as np
from mne.utils import logger
from sklearn.model_selection import LeaveOneOut

from .._stats._folds import Folds, check_folds, read_cv
from .._typing import Array
from ..linear._coding import Coding
from ..linear._fit import BaseWeights
from ..linear._plan import Plan, plan_by_size, plan_calibration


def plan_inner_cv(
    cv: Any,
    groups: Array | None,
    coding: Coding,
    data: Array,
    base: BaseWeights | None,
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
    y = coding.columns[:, 0] if coding.labels is None else coding.labels
    plan = plan_folds_of(cv, groups, y, classify=coding.labels is not None)
    _check_targets_vary(plan.folds or [], coding)
    return plan


def plan_folds_of(
    cv: Any, groups: Array | None, y: Array, classify: bool = False
) -> Plan:
    """Take the folds that cv gives, or without it up to ten of whole groups."""
    if cv is None and groups is not None:
        cv = min(10, len(np.unique(groups)))
    folds = check_folds(read_cv(cv, y, groups, classify=classify), groups)
    return Plan(np.arange(len(y)), folds, f"{len(folds)} folds")


def _check_targets_vary(folds: Folds, coding: Coding) -> None:
    """Raise if a split leaves nothing to learn or to calibrate on."""
    columns = coding.columns / np.linalg.norm(coding.columns, axis=0)

    def varies(epochs: Array) -> bool:
        rank = np.linalg.matrix_rank(columns[epochs] - columns[epochs[0]])
        return bool(rank == columns.shape[1])

    tested = np.concatenate([test for _, test in folds])
    if not (varies(tested) and all(varies(train) for train, _ in folds)):
        raise ValueError(
            "A training set of the inner cv, or all its test sets together, lack a "
            "class or have a constant target. Use a stratified splitter, or groups "
            "that each hold all classes."
        )
