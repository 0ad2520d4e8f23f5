"""A group, put together from the summaries of its members."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.special import expit, softmax

from ..._arrays._layout import Layout
from ..._storage import stored
from ..._typing import Array
from ...linear.noise._basis import (
    eigenbasis,
    inner,
    matrix_power,
    shrink_to_sphere,
    stationary,
)
from ...linear.noise._separable import GroupNoise, Whitener
from ._participant import GroupTargets, Summary
from ._prior import MemberShapes

# Participants differ, so no one counts for more than about this many epochs.
_FULL_VOICE = 40
# Denoising flattens what is peculiar to a member. This much of the raw pattern stays.
_RAW_SHARE = 0.2
# Before the members are compared: the typical gain, its doubt, and how far it varies.
_GAIN, _GAIN_DOUBT, _GAIN_SPREAD = 0.8, 0.5, 0.4
# The variance at which a component of the noise is halved, and the prior of that.
_DAMPINGS = {0.0: 0.85, 0.1: 0.05, 0.5: 0.05, 3.0: 0.05}
_VOICE = 5.0  # a member who gains 20 % by a damping adds about one to its log odds
_FAR_OFF = 5.0  # times as far from the median as is usual: no response differs so much
_CONVINCING = 3.0  # the z-score at which a group is as likely to show an effect as not


@stored("mne_posthoc.Group")
@dataclass(frozen=True)
class Group:
    """What is known of a group. Nothing in it grows with the number of epochs.

    Attributes
    ----------
    layout : Layout
    targets : GroupTargets
        Without values.
    code : ndarray, shape (k, q)
        From the design to the q columns that the patterns belong to: orthonormal
        contrasts of classes, or targets in units of their standard deviation.
    design_mean : ndarray, shape (k,)
        The shares of the classes, or the mean targets.
    covariance : ndarray, shape (q, q)
        Of the columns, within a participant.
    noise : GroupNoise
        That of a typical member.
    initial : ndarray, shape (q, c, t)
        The grand average of the members' patterns, in sensor units.
    variance : ndarray, shape (q, q)
        Its noise, in units of that of one epoch.
    denoised, pattern : ndarray, shape (q, c, t)
        The denoised mean, and the part of it that carries over to a new participant.
        Like ``members`` and ``mean`` they are in sensor units, with everyone scaled to
        the typical noise.
    members : ndarray, shape (n_members, q, c, t)
        Each member's denoised pattern.
    weights : ndarray, shape (n_members,)
    mean : ndarray, shape (c, t)
        The mean epoch at ``design_mean``.
    trust : float
        From 0 to 1: whether the members show any effect at all.
    gain, gain_spread : float
        How much of the pattern a left-out member has, and how far that varies.
    offset_spread : float
        How far the mean epoch varies along the pattern, in units of the noise.
    n_epochs : int
    """

    layout: Layout
    targets: GroupTargets
    code: Array
    design_mean: Array
    covariance: Array
    noise: GroupNoise
    initial: Array
    variance: Array
    denoised: Array
    pattern: Array
    members: Array
    weights: Array
    mean: Array
    trust: float
    gain: float
    gain_spread: float
    offset_spread: float
    n_epochs: int


def pool(members: list[Summary]) -> Group:
    """Make the group of members that a Roster has matched."""
    first, n_epochs = members[0], sum(m.n_epochs for m in members)
    scatters = np.array([m.scatter for m in members])
    k, are_classes = scatters.shape[1], first.targets.are_classes
    spread = np.sqrt(np.diag(scatters.sum(axis=0)) / n_epochs)
    code = helmert(k).T if are_classes else np.diag(1 / spread)
    scatters = code.T @ scatters @ code
    # An absent class is filled in from the others, so it brings no noise of its own.
    variances = np.linalg.pinv(scatters, 1e-10)
    noisiness = (
        np.einsum("nqq->n", variances) / code.shape[1] / (k if are_classes else 1)
    )
    weights = 1 / (noisiness + 1 / _FULL_VOICE)
    weights /= weights.sum()

    noise, scaling = _pool_noise([m.noise for m in members], weights)
    decode, scaled = np.linalg.pinv(code), scaling[:, None]
    plain, raw, denoised = (
        np.einsum("qk,nkct->nqct", decode, _fill_effects(effects * scaled, weights))
        for effects in np.stack([m.effects for m in members], axis=1)
    )
    design_means = np.array([m.design_mean for m in members])
    means = _fill(np.array([m.mean for m in members]) * scaling, weights)
    if are_classes:
        excess = (weights @ design_means - design_means) @ code
        means += np.einsum("nq,nqct->nct", excess, raw)
    whitener = Whitener(noise)
    is_usual = _are_usual(whitener.whiten(means))
    means = means[is_usual]
    mean = np.average(means, 0, weights[is_usual])

    average, pattern, gain, doubt, agreement = _shared_pattern(
        whitener.whiten(raw),
        whitener.whiten(denoised),
        weights,
        variances,
        noise.spatial,
    )
    evidence = sum(m.evidence for m in members) / np.sqrt(len(members))
    trust = float(expit(2 * (max(evidence, agreement) - _CONVINCING)))
    gain, doubt = max(trust * gain, 1e-3), max(trust * doubt, 1e-3)
    offsets = inner(whitener.whiten(means - mean), pattern)
    offsets = offsets @ matrix_power(inner(pattern, pattern), -0.5)
    # An imagined member who is one standard deviation off keeps a small group modest.
    offset_variance = (np.sum(offsets**2) / code.shape[1] + 1) / len(means)
    return Group(
        layout=first.layout,
        targets=first.targets,
        code=code,
        design_mean=weights @ design_means,
        covariance=scatters.sum(axis=0) / n_epochs,
        noise=noise,
        initial=np.mean(plain / scaled, axis=0),
        variance=variances.mean(axis=0) / len(members),
        denoised=whitener.colour(average),
        pattern=whitener.colour(pattern),
        members=(1 - _RAW_SHARE) * denoised + _RAW_SHARE * raw,
        weights=weights,
        mean=mean,
        trust=trust,
        gain=float(gain),
        gain_spread=float(np.hypot(_GAIN_SPREAD * gain, doubt)),
        offset_spread=float(np.sqrt(offset_variance)),
        n_epochs=n_epochs,
    )


def _pool_noise(noises: list[GroupNoise], weights: Array) -> tuple[GroupNoise, Array]:
    """Return the typical noise, and the (n, c, 1) factors that scale everyone to it."""
    sizes = np.array([own.size for own in noises])
    # A lacking channel is guessed from the member's others, whatever their unit is.
    levels = np.nanmedian(sizes / np.nanmedian(sizes, axis=0), axis=1, keepdims=True)
    sizes = levels * _fill(sizes / levels, weights)
    spatial, temporal = (
        np.tensordot(weights, _fill(np.array(matrices), weights), 1)
        for matrices in zip(*((n.spatial, n.temporal) for n in noises), strict=True)
    )
    temporal = (temporal + stationary(temporal)) / 2
    # Filling in may have made them indefinite, which the first power mends.
    typical = GroupNoise(
        np.median(sizes, axis=0), matrix_power(spatial, 1), matrix_power(temporal, 1)
    )
    return typical, (typical.size / sizes)[:, :, None]


def _are_usual(means: Array) -> Array:
    """Flag the white mean epochs that are not far off, as one with an offset is."""
    # Of two, either may be the odd one. A mean epoch of zero casts the third vote.
    voters = [*means, 0 * means[0]] if len(means) == 2 else means
    distances = np.linalg.norm(means - np.median(voters, axis=0), axis=(1, 2))
    usual = np.sort(distances)[len(means) // 2 - (len(means) == 2)]
    return distances <= _FAR_OFF * max(usual, 1.0)


def _shared_pattern(
    raw: Array, denoised: Array, weights: Array, variances: Array, spatial: Array
) -> tuple[Array, Array, float, float, float]:
    """Denoise the mean of white patterns, and test it on each member in turn.

    Whitening brings out fine spatial detail, in which people differ most. So the weak
    components of the noise are damped, as far as that helps a left-out member.

    Returns
    -------
    mean, shared : ndarray, shape (q, c, t)
        The denoised mean, without and with that damping.
    gain, doubt : float
        The slope of a member's pattern on what the group shares, and its standard
        error.
    agreement : float
        The evidence that the members have something in common, as a z-score.
    """
    variance = np.tensordot(weights**2, variances, 1)
    shapes = MemberShapes(denoised, weights, matrix_power(variance, -1))
    kept, rotated = shapes.variances / (1 + shapes.variances), shapes.rotate(raw)
    mean = shapes.restore(kept * (weights @ rotated))
    if len(raw) == 1:
        return mean, mean, _GAIN, _GAIN_DOUBT, 0.0
    sizes, axes = eigenbasis(shrink_to_sphere(spatial, 0.01))
    patterns, products, energies = (
        [],
        np.zeros(len(_DAMPINGS)),
        np.zeros(len(_DAMPINGS)),
    )
    for index, damping in enumerate(_DAMPINGS):
        passed = sizes / (sizes + damping)
        damped = shapes.rotate(axes * (passed / passed[-1]) @ axes.T @ raw)
        total = weights @ damped
        others = kept * (total - weights[:, None] * damped) / (1 - weights[:, None])
        # Rotated, the mean has unit noise. Each pair of members is compared twice.
        products[index] = weights @ np.einsum("np,np->n", others, rotated) / 2
        energies[index] = weights @ np.einsum("np,np->n", others, others) / 2
        patterns.append(kept * total)
    scores = products / np.sqrt(np.where(energies > 0, energies, 1.0))
    # Each member is one example of how people differ, however many epochs they have.
    logs = _VOICE * len(raw) * np.log(np.maximum(scores, _CONVINCING))
    belief = softmax(logs + np.log(list(_DAMPINGS.values())))
    precision = belief @ energies + _GAIN_DOUBT**-2
    gain = (belief @ products + _GAIN * _GAIN_DOUBT**-2) / precision
    shared = shapes.restore(belief @ np.array(patterns))
    return mean, shared, _for_all(gain, len(raw)), precision**-0.5, belief @ scores


def _for_all(gain: float, size: int) -> float:
    """Turn the slope on the mean of all members but one into that on the mean of all.

    More members average out more of what is peculiar to each (Spearman and Brown).
    """
    return float(gain * size / (size - 1 + np.clip(gain, 0, 1)))


def _fill(values: Array, weights: Array) -> Array:
    """Replace what is NaN for a member by the weighted mean of the others."""
    is_known = ~np.isnan(values)
    if is_known.all():
        return values
    total = np.tensordot(weights, np.where(is_known, values, 0.0), 1)
    voices = np.tensordot(weights, is_known, 1)
    return np.where(is_known, values, total / np.where(voices > 0, voices, 1.0))


def _fill_effects(effects: Array, weights: Array) -> Array:
    """Fill (n, k, c, t) effects. Who lacks a class has another centre: shift it."""
    has = np.asarray(~np.isnan(effects).all(axis=(2, 3)))
    if not has.all() and has.all(axis=1).any():
        whole = has.all(axis=1)
        usual = np.average(_fill(effects[whole], weights[whole]), 0, weights[whole])
        for own, present in zip(effects, has, strict=True):
            own += (usual[present] - own[present]).mean(axis=0) * (not present.all())
    return _fill(effects, weights)
