"""Targets and classes as the columns that the algebra works on."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from .._typing import Array


@dataclass(frozen=True)
class Coding:
    """How q independent columns stand for k targets or class scores.

    Two classes are one column of zeros and ones. C classes are C - 1 orthonormal
    contrasts, because their C scores have only that rank.

    Attributes
    ----------
    columns : ndarray, shape (n, q)
        Centred.
    expand : ndarray, shape (q, k)
        From the columns to the targets or class scores. Its rows are orthonormal.
    offset : ndarray, shape (k,)
        Added after that. Two classes then have their boundary at zero.
    readout : ndarray, shape (k, q)
        From the columns' patterns to those that users see: per unit of a target, or
        a class minus the rest.
    labels : ndarray of int | None
        The class of each epoch, counted from zero. None for regression.
    """

    columns: Array
    expand: Array
    offset: Array
    readout: Array
    labels: Array | None = None


def code_targets(targets: Array) -> Coding:
    """Code (n, k) continuous targets."""
    mean = targets.mean(axis=0)
    identity = np.eye(len(mean))
    return Coding(targets - mean, identity, mean, identity)


def code_classes(labels: Array) -> Coding:
    """Code labels from 0 to C - 1."""
    shares = np.bincount(labels) / len(labels)
    if len(shares) == 2:
        columns = (labels - shares[1])[:, None]
        return Coding(columns, np.eye(1), shares[1:] - 0.5, np.eye(1), labels)
    contrasts = helmert(len(shares))
    centred = contrasts.T - shares @ contrasts.T  # each class less the grand mean
    readout = centred / (1 - shares)[:, None]
    return Coding(centred[labels], contrasts, shares, readout, labels)
