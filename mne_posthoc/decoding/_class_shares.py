"""The shares of the classes among epochs that have no labels.

The mean of such epochs lies between the classes only if their shares are the usual
ones. So the outputs are fitted as a mixture with one Gaussian for each class, under
several hypotheses about the shares, and each hypothesis counts by its evidence.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from .._text import note
from .._typing import Array
from ..linear.noise._basis import eigenbasis

# Real noise is not Gaussian, and many epochs would make that look like another mix.
_MOST_EPOCHS = 100
_CHANGE = 0.2  # the prior probability that the shares are not the usual ones
_DEGREES = 4.0  # of Student's t for the offset: a recording may have any baseline
_ITERATIONS = 30
_FEWEST_EPOCHS = 20  # to judge their shares by
_HARMFUL = 0.2  # the share of the epochs that must have changed class for a warning


@dataclass(frozen=True)
class Mixture:
    """Outputs as offset + gain · centres[class] + noise.

    Attributes
    ----------
    shares : ndarray, shape (k,)
    offset : ndarray, shape (q,)
    gain, variance : float
    """

    shares: Array
    offset: Array
    gain: float
    variance: float


def fit_mixture(
    outputs: Array,
    weights: Array,
    centres: Array,
    usual: Array,
    gain: tuple[float, float],
    offset_spread: float,
    *,
    may_change: bool = True,
) -> Mixture:
    """Fit the mixture by expectation-maximisation.

    Parameters
    ----------
    outputs : ndarray, shape (n, q)
        With noise of about unit variance, and an expected offset of zero.
    weights : ndarray, shape (n,)
    centres : ndarray, shape (k, q)
        The mean output of each class, at a gain of one.
    usual : ndarray, shape (k,)
        The usual shares.
    gain : tuple of float
        The mean and the standard deviation of its prior.
    offset_spread : float
        The scale of the offset's prior.
    may_change : bool
        If False, the shares are known to be the usual ones.
    """
    k, q = centres.shape
    weights = weights * min(1.0, _MOST_EPOCHS / weights.sum())
    n, mean = weights.sum(), np.average(outputs, 0, weights)
    centred = outputs - mean
    # The hypotheses run side by side: the usual shares; each class more common than
    # usual; and any shares at all, which pays for the freedom of each.
    shares = np.vstack([usual, 0.1 * usual + 0.9 * np.eye(k), usual])
    log_prior = np.log([1 - _CHANGE, *[_CHANGE / k] * k, _CHANGE])
    log_prior[-1] -= 1.5 * k
    if not may_change:
        shares, log_prior = shares[:1], log_prior[:1]
    gains, variances = np.full(len(shares), gain[0]), np.ones(len(shares))
    offsets = mean - gains[:, None] * shares @ centres
    for _ in range(_ITERATIONS):
        places = (offsets - mean)[:, None] + gains[:, None, None] * centres
        distances = np.sum(places**2, axis=2)[:, :, None] - 2 * places @ centred.T
        distances += np.sum(centred**2, axis=1)  # (n_hypotheses, k, n)
        logs = np.log(shares)[:, :, None] - distances / (2 * variances[:, None, None])
        top = logs.max(axis=1, keepdims=True)
        belongs = np.exp(logs - top)
        totals = belongs.sum(axis=1, keepdims=True)
        far = np.sum(offsets**2, axis=1) / offset_spread**2
        # The variance has the prior of two more epochs with unit noise.
        scores = (
            (top + np.log(totals))[:, 0] @ weights
            - q * ((n / 2 + 1) * np.log(variances) + 1 / variances)
            - ((gains - gain[0]) / gain[1]) ** 2 / 2
            - (_DEGREES + q) / 2 * np.log1p(far / _DEGREES)
        )
        belongs *= weights / totals
        counts = belongs.sum(axis=2)
        if may_change:
            shares = _allowed_shares((counts + 2 * usual) / (n + 2), usual)
        variances = (np.sum(belongs * distances, axis=(1, 2)) / q + 2) / (n + 2)

        # Least squares for gain and offset together, each with the pull of its prior.
        pull = variances * (_DEGREES + q) / (_DEGREES + far) / offset_spread**2
        free, middle = n / (n + pull), counts @ centres / n
        firm = variances / gain[1] ** 2
        product = np.sum(belongs @ centred * centres, axis=(1, 2))
        product += n * (1 - free) * (middle @ mean) + firm * gain[0]
        scatter = counts @ np.sum(centres**2, axis=1) - n * free * np.sum(middle**2, 1)
        gains = np.maximum(product / (scatter + firm), 0.1 * gain[0])
        offsets = free[:, None] * (mean - gains[:, None] * middle)
    belief = softmax(scores + log_prior)
    return Mixture(
        belief @ shares, belief @ offsets, belief @ gains, belief @ variances
    )


def _allowed_shares(found: Array, usual: Array) -> Array:
    """Keep of the (k + 2, k) shares what each hypothesis allows."""
    lead = np.maximum((np.diag(found[1:-1]) - usual) / (1 - usual), 0)
    return np.vstack([usual, np.outer(1 - lead, usual) + np.diag(lead), found[-1]])


def class_effects(patterns: Array, shares: Array) -> Array:
    """Turn a classifier's patterns into each class's mean less the grand mean."""
    if len(patterns) == 1:
        patterns = np.concatenate([-patterns, patterns])
    return patterns * (1 - shares)[:, None]


def warn_if_shares_changed(model: Any, shares: Array, old: Array, new: Array) -> None:
    """Warn if the epochs that a classifier is about to adapt to hold another mix.

    A shift of the mean may be drift or other shares. It is the shares if the outputs
    fall into clusters of other sizes, or if the mean has moved along the patterns only.

    Parameters
    ----------
    model : estimator
        With ``coef_``, ``pattern_`` and ``classes_``, before the update.
    shares : ndarray, shape (k,)
        Of the classes at fit.
    old, new : ndarray, shape (n_epochs, ...)
        The epochs that the model has kept, and those that are added.
    """
    old, new = old.reshape(len(old), -1), new.reshape(len(new), -1)
    if is_trickle := len(new) < _FEWEST_EPOCHS:
        new = np.concatenate([old, new])[-_MOST_EPOCHS:]
    if len(new) < _FEWEST_EPOCHS:
        return
    effects, mean = class_effects(model.pattern_, shares), old.mean(axis=0)
    outputs = (old - mean) @ model.coef_.T
    variances, axes = eigenbasis(outputs.T @ outputs / len(old))
    keep = variances > 1e-8 * variances[-1]
    if not keep.any():
        return
    filters = (axes[:, keep] / np.sqrt(variances[keep])).T @ model.coef_
    explained = np.mean(shares @ (effects @ filters.T) ** 2)
    filters /= np.sqrt(max(1 - explained, 0.01))  # to a noise of about one

    # The more the mean has moved in other directions, the more it may have in these.
    size = old.std(axis=0)
    size[size == 0] = np.inf
    shift, directions = (new.mean(axis=0) - mean) / size, (effects / size).T
    shift -= directions @ np.linalg.lstsq(directions, shift)[0]
    chance = 1 / len(old) + 1 / len(new)
    drift = max(shift @ shift - 1.5 * chance * len(shift), 0.0)
    spread = 1.0 if is_trickle else np.sqrt(2 * chance + 0.1 * drift)
    outputs, centres = (new - mean) @ filters.T, effects @ filters.T
    found = fit_mixture(outputs, np.ones(len(new)), centres, shares, (1.0, 0.4), spread)
    change = found.shares - shares
    if np.abs(change).sum() / 2 > _HARMFUL:
        grown = int(change.argmax())
        note(
            f"About {round(found.shares[grown], 1):.0%} of the latest epochs seem to "
            f"be of the class {model.classes_.tolist()[grown]!r}, against "
            f"{shares[grown]:.0%} at fit. update_covariance takes their mean for the "
            "usual one, which biases predict against that class. Update on epochs with "
            "the usual mix, or use GroupClassifier.align, which estimates the shares."
        )
