"""The last factor of a model: outputs that mean what they say."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ._coding import Coding
from ._plan import Plan
from .noise._covariance import invert_gain

# On noise the fitted gain is often negative. Flipping the model then would turn the
# bias of leave-one-out into a decision, so a small positive gain stands instead.
_LEAST_GAIN = 0.01
_MOST_STEPS = 100
# In standard deviations. One huge artifact must not flatten all probabilities.
_LARGEST_ERROR = 8.0
# In log likelihood, over the number of patterns: with few, unit gain seldom does harm.
_CLEARLY_BETTER = 60.0
# How far the slopes of targets differ, as a share of their mean. 0.3 to 0.7 did alike.
_SLOPE_SPREAD = 0.5

_NORMALIZERS = ("auto", "unit_gain", "least_squares")


@dataclass(frozen=True)
class LeftOut:
    """What the inner splits gave.

    Attributes
    ----------
    outputs : ndarray, shape (n_outputs, q)
        At unit gain, and multiplied by the roots of the weights.
    gains : ndarray, shape (n_splits, q, q)
        The PᵀΣ̃⁻¹P of each split.
    plan : Plan
        The splits.
    weight : float | None
        That of XᵀX in Σ̃. None for the fixed covariance, which leaves a signal out.
    """

    outputs: Array
    gains: Array
    plan: Plan
    weight: float | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether all splits have one covariance."""
        return self.weight is None


def calibrate(
    left_out: LeftOut,
    coding: Coding,
    gain: Array,
    given: Coding | None = None,
    class_weights: Array | None = None,
) -> tuple[Array, Array]:
    """Fit the map from outputs at unit gain to targets or to log odds.

    At unit gain, each of several filters is blind to the patterns of all others. Where
    those are many or alike, that leaves it little but noise. Bayes' rule does not ask
    for it. The default model always goes by that rule, and any other if its left-out
    outputs are then clearly better.

    Parameters
    ----------
    left_out : LeftOut
        The outputs to fit.
    coding : Coding
        The targets.
    gain : ndarray, shape (q, q)
        PᵀΣ̃⁻¹P: how well each contrast of classes can be told apart.
    given : Coding | None
        The targets without the epoch weights, if ``coding`` has any. New epochs will
        have artifacts too, so the probabilities are fitted to all epochs alike.
    class_weights : ndarray, shape (n,) | None
        What the class of each epoch counts for.

    Returns
    -------
    matrix : ndarray, shape (q, k)
    offset : ndarray, shape (k,)
    """
    tested, q = left_out.plan.tested, len(gain)
    outputs, unweighted = left_out.outputs / coding.roots[tested], coding
    if class_weights is not None:
        coding = coding.weighted(class_weights)
        given = given and given.weighted(class_weights)
    # With more gains than epochs, the other way would overfit and only seem better.
    only_by_rule = left_out.is_fixed or left_out.plan.is_crowded(q)
    counts = coding.counts[tested]
    targets = centre(coding.columns[tested], counts)

    def fit(scores: Array, matrix: Array) -> tuple[float, Array, Array]:
        """Return minus the log likelihood too. The scores came by this map."""
        if coding.labels is None:
            scores = centre(scores, counts)
            regress = _pooled_slopes if left_out.is_fixed and q > 1 else _regress
            slopes = regress(scores, targets, counts.sum())
            errors = _unexplained(scores @ slopes, targets, coding.expand)
            loss = counts.sum() * np.log(errors + 1e-12) / 2
            return loss, matrix @ slopes @ coding.expand, coding.offset
        labels, own = coding.labels[tested], counts
        if given is not None:
            scores, own = _limit_errors(scores, labels, own), given.counts[tested]
        if only_by_rule:
            # Platt's doubt would keep many small classes vague, however clear they are.
            own = own * ((q + 1) / 2) ** 2
        scale, biases = fit_temperature(scores, labels, own)
        loss = own.sum() * log_loss(scale * scores + biases, labels, own)[0]
        if left_out.is_fixed and q > 1:
            # That covariance saw the left-out epochs, and lost q degrees of freedom.
            trust, prior = 1 - q / len(coding.labels), np.log(np.bincount(labels, own))
            scale *= trust
            biases = trust * biases + (1 - trust) * (prior - prior.mean())
        return loss, scale * matrix, biases

    if q > 1:
        ways = _readings(left_out, gain, unweighted)
        fits = (fit(*_by_bayes_rule(*way, unweighted)) for way in ways)
        by_rule = min(fits, key=lambda found: found[0])
        if only_by_rule:
            return by_rule[1:]
    elif left_out.is_fixed:
        # At unit gain, a split that shows little has large outputs, mostly noise.
        outputs *= np.repeat(_sizes(left_out, gain, coding), left_out.plan.sizes, 0)
    matrix = np.eye(q) if coding.labels is None else coding.expand
    if q > 1 and coding.labels is not None:
        centred = centre(outputs, counts)
        matrix = _within_precision(centred, targets, counts.sum(), gain) @ matrix
    plain = fit(outputs @ matrix, matrix)
    if q > 1 and by_rule[0] < plain[0] - _CLEARLY_BETTER / q:
        return by_rule[1:]
    return plain[1:]


def _readings(
    left_out: LeftOut, gain: Array, coding: Coding
) -> Iterator[tuple[LeftOut, Array]]:
    """Yield the ways to weigh the contrasts of classes, as gains to choose from.

    A covariance that holds the signal evens out clear and unclear contrasts.
    """
    if left_out.weight is None or coding.labels is None:
        yield left_out, gain
        return
    plan, whole = left_out.plan, coding.rows.T @ coding.rows
    roots = coding.roots[plan.chosen, 0]
    targets = centre(coding.columns[plan.chosen], roots**2)
    splits = plan.splits(targets, roots)
    # A training set's mean speaks against the classes that were left out of it.
    outputs = left_out.outputs - splits.train_means(targets)
    gains = np.concatenate([left_out.gains, gain[None]])
    held = gains @ np.concatenate([splits.cross_products(targets, targets), [whole]])
    kept = np.eye(len(gain)) - left_out.weight * held
    ways = [gains, held @ gains]
    if np.linalg.eigvals(kept).real.min() > 1e-10:  # not so for every modified pattern
        ways.append(np.linalg.solve(kept, gains))  # without the signal, by Woodbury
    for way in ways:
        yield replace(left_out, outputs=outputs, gains=way[:-1]), way[-1]


def _by_bayes_rule(
    left_out: LeftOut, gain: Array, coding: Coding
) -> tuple[Array, Array]:
    """Return the left-out scores, and the map from the final outputs to such scores."""
    scatter = coding.rows.T @ coding.rows

    def rule(gain: Array) -> Array:
        if coding.labels is not None:
            return gain @ coding.expand
        if left_out.is_fixed:
            return gain @ target_readout(gain, invert_gain(scatter))
        return gain @ scatter  # the covariance holds the signal already

    # A denoised pattern is small where a training set shows little: bring each split's
    # scores to the noise of the final ones. Other gains differ by the size of Σ̃ only.
    sizes = _sizes(left_out, gain, coding) ** (0.5 if left_out.is_fixed else 1.0)
    sizes[sizes == 0] = 1.0
    outputs = left_out.outputs / coding.roots[left_out.plan.tested]
    parts = np.split(outputs, np.cumsum(left_out.plan.sizes)[:-1])
    splits = zip(parts, left_out.gains, sizes, strict=True)
    scores = [part @ rule(own / np.outer(size, size)) for part, own, size in splits]
    return np.concatenate(scores), rule(gain)


def _sizes(left_out: LeftOut, gain: Array, coding: Coding) -> Array:
    """Return the (n_splits, q) sizes of the splits' patterns over the final ones."""
    gains, whole = np.einsum("sqq->sq", left_out.gains), np.diag(gain)
    if coding.labels is not None:  # contrasts of classes have no meaning one by one
        gains, whole = gains.sum(axis=1, keepdims=True), whole.sum(keepdims=True)
    return np.sqrt(np.abs(gains) / np.where(whole > 0, whole, 1.0))


def _unexplained(fitted: Array, columns: Array, expand: Array) -> float:
    """Return the mean share of each target's variance that is left."""
    total = np.sum((columns @ expand) ** 2, axis=0)
    left = np.sum(((columns - fitted) @ expand) ** 2, axis=0)
    return float(np.mean(left / np.where(total > 0, total, 1.0)))


def _limit_errors(scores: Array, labels: Array, counts: Array) -> Array:
    """Pull in the (n, k) scores that lie very far from the mean of their class."""
    totals = np.bincount(labels, counts)
    sums = np.transpose([np.bincount(labels, counts * column) for column in scores.T])
    errors = scores - sums[labels] / totals[labels, None]
    sizes = np.linalg.norm(errors, axis=1)
    limit = _LARGEST_ERROR * np.sqrt(np.average(sizes**2, weights=counts))
    is_far = sizes > limit
    errors[~is_far] = 0.0
    errors[is_far] *= 1 - limit / sizes[is_far, None]
    return scores - errors


def class_scores(
    filters: Array, gain: Array, centres: Array, size: float = 1.0
) -> tuple[Array, Array]:
    """Apply Bayes' rule to Gaussian classes that are equally frequent.

    Parameters
    ----------
    filters : ndarray, shape (q, ...)
        Σ⁻¹P.
    gain : ndarray, shape (q, q) or (n_times, q, q)
        PᵀΣ⁻¹P.
    centres : ndarray, shape (k, q)
        Where each class lies, in units of the patterns.
    size : float
        What to multiply the evidence by.

    Returns
    -------
    weights : ndarray, shape (k, ...)
    offset : ndarray, shape (k,) or (k, n_times)
        The log likelihood of each class for the mean epoch, up to a constant.
    """
    distances = np.einsum("kq,...qr,kr->k...", centres, gain, centres)
    return size * np.tensordot(centres, filters, 1), -size * distances / 2


def target_readout(gain: Array, precision: Array) -> Array:
    """Apply Bayes' rule to Gaussian targets: return the map from Σ⁻¹P to their mean."""
    return np.linalg.inv(precision + gain)


def centre(values: Array, weights: Array) -> Array:
    """Subtract the weighted mean of rows, and multiply by the roots of the weights."""
    return (values - weights @ values / weights.sum()) * np.sqrt(weights)[:, None]


def _within_precision(outputs: Array, targets: Array, n: float, gain: Array) -> Array:
    """Invert the outputs' scatter within classes, up to a factor.

    The gain stands in for it while epochs are few. It cannot do so for long, because it
    counts the spread between classes as noise.
    """
    q = outputs.shape[1]
    residual = outputs - targets @ np.linalg.lstsq(targets, outputs)[0]
    noise, prior = residual.T @ residual, invert_gain(gain)
    prior *= q / (np.trace(prior @ invert_gain(noise)) or 1.0)
    return invert_gain(n * noise + 5 * q * prior)


def _regress(outputs: Array, targets: Array, n: float) -> Array:
    """Give each target its own slope, and mix outputs as far as the data support it."""
    size, target_size = (np.linalg.norm(v, axis=0) for v in (outputs, targets))
    size[size == 0] = 1.0
    outputs = outputs / size
    slopes = np.maximum((outputs * targets).sum(axis=0), _LEAST_GAIN * target_size)
    matrix = np.diag(slopes)
    q = outputs.shape[1]
    for j in range(q if q > 1 else 0):
        residual = targets[:, j] - outputs[:, j] * slopes[j]
        # A ridge worth 10 q epochs at chance, and less the smaller the error is.
        ridge = (
            10 * q / n * (residual @ residual) / (target_size[j] ** 2 or 1.0) + 1e-12
        )
        normal = outputs.T @ outputs + ridge * np.eye(q)
        mixed = matrix[:, j] + np.linalg.solve(normal, outputs.T @ residual)
        if mixed[j] >= _LEAST_GAIN * target_size[j]:
            matrix[:, j] = mixed
    return matrix / size[:, None]


def _pooled_slopes(outputs: Array, targets: Array, n: float) -> Array:
    """Give each target a slope, near that of all unless its own is clear."""
    size = np.linalg.norm(targets, axis=0)
    size[size == 0] = 1.0
    outputs, targets = outputs / size, targets / size
    products, powers = (outputs * targets).sum(axis=0), (outputs**2).sum(axis=0)
    common = max(products.sum() / (powers.sum() or 1.0), _LEAST_GAIN)
    errors = np.sum((targets - common * outputs) ** 2, axis=0) / n
    pull = errors / (_SLOPE_SPREAD * common) ** 2 + 1e-12
    slopes = (products + pull * common) / (powers + pull)
    return np.diag(np.maximum(slopes, _LEAST_GAIN * common))


def fit_temperature(scores: Array, labels: Array, counts: Array) -> tuple[float, Array]:
    """Fit one positive gain, and a bias for each score, by maximum likelihood."""
    mean = counts @ scores / counts.sum()
    size = float(np.sqrt(np.average((scores - mean) ** 2, 0, counts).mean())) or 1.0
    standard = (scores - mean) / size

    soft, shares = _soft_labels(labels, counts, len(mean)), counts / counts.sum()
    point = _newton(standard, soft, shares, 1.0, is_free=True)
    if point[0] < _LEAST_GAIN:
        point = _newton(standard, soft, shares, _LEAST_GAIN, is_free=False)
    return point[0] / size, point[1:] - point[0] * mean / size


def _newton(
    scores: Array, soft: Array, shares: Array, gain: float, is_free: bool
) -> Array:
    """Return the gain and the biases with the least log loss, which is convex."""
    k = scores.shape[1]
    point, moved = np.append(gain, np.zeros(k)), slice(0 if is_free else 1, None)
    loss, chances = _cross_entropy(gain * scores, soft, shares)
    for _ in range(_MOST_STEPS):
        weighted = shares[:, None] * chances
        error = weighted - shares[:, None] * soft[:, -k:]
        gradient = np.append(np.vdot(error, scores), error.sum(axis=0))
        spread = weighted * (scores - (chances * scores).sum(axis=1, keepdims=True))
        hessian = np.diag(np.append(np.vdot(spread, scores), weighted.sum(axis=0)))
        hessian[0, 1:] = hessian[1:, 0] = spread.sum(axis=0)
        hessian[1:, 1:] -= weighted.T @ chances
        step = np.zeros(k + 1)
        step[moved] = np.linalg.lstsq(hessian[moved, moved], gradient[moved], 1e-13)[0]
        promised = gradient @ step
        if promised < 1e-14:
            return point - step
        for size in 0.5 ** np.arange(40):
            trial = point - size * step
            lower, chances = _cross_entropy(trial[0] * scores + trial[1:], soft, shares)
            if lower <= loss - 0.1 * size * promised + 1e-15:
                break
        point, loss = trial, lower
    return point


def log_loss(logits: Array, labels: Array, counts: Array) -> tuple[float, Array]:
    """Return the mean log loss and its gradient. One column means two classes."""
    k, shares = logits.shape[1], counts / counts.sum()
    soft = _soft_labels(labels, counts, k)
    loss, chances = _cross_entropy(logits, soft, shares)
    return loss, (chances - soft[:, -k:]) * shares[:, None]


def _soft_labels(labels: Array, counts: Array, n_scores: int) -> Array:
    """Return the (n, n_classes) probabilities that the labels stand for.

    As in Platt's scaling, the label of a class with m epochs is right with probability
    (m + 1) / (m + 2), which keeps the gain finite when the classes separate.
    """
    n_classes = max(n_scores, 2)
    doubt = 1 / (np.bincount(labels, counts)[labels] + 2)
    soft = np.repeat(doubt[:, None] / (n_classes - 1), n_classes, axis=1)
    soft[np.arange(len(labels)), labels] = 1 - doubt
    return soft


def _cross_entropy(logits: Array, soft: Array, shares: Array) -> tuple[float, Array]:
    """Return the loss, and the probability that belongs to each logit."""
    if logits.shape[1] == 1:
        total = np.logaddexp(0, logits)
    else:
        top = logits.max(axis=1, keepdims=True)
        total = top + np.log(np.exp(logits - top).sum(axis=1, keepdims=True))
    losses = total[:, 0] - np.einsum("ik,ik->i", soft[:, -logits.shape[1] :], logits)
    return float(shares @ losses), np.exp(logits - total)


def check_normalizer(normalizer: Any) -> None:
    """Raise unless the normalizer is None, a known name or a function."""
    is_name = isinstance(normalizer, str) and normalizer in _NORMALIZERS
    if not (normalizer is None or callable(normalizer) or is_name):
        raise ValueError(
            f"normalizer must be None, a function or one of {_NORMALIZERS}, got "
            f"{normalizer!r}."
        )


def fit_least_squares(outputs: Array, coding: Coding) -> Array:
    """Return the (q, k) map that best turns training outputs into the targets."""
    outputs = (outputs - np.average(outputs, 0, coding.weights)) * coding.roots
    size = np.linalg.norm(outputs, axis=0)
    size[size == 0] = 1.0
    fitted = np.linalg.lstsq(outputs / size, coding.rows, rcond=1e-10)[0]
    return fitted / size[:, None] @ coding.expand


def call_normalizer(function: Any, initial: Array, gain: Array) -> Array:
    """Call the user's function, and check what it returns."""
    result = np.atleast_2d(np.asarray(function(initial.copy(), gain.copy()), float))
    if result.shape != initial.shape or not np.isfinite(result).all():
        raise ValueError(
            f"The normalizer function must return a finite array of shape "
            f"{initial.shape}, like its first argument; got shape {result.shape}."
        )
    return result
