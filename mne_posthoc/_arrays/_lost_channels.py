"""Channels that have failed since the fit: noticing them, and doing without them."""

import numpy as np

from .._text import listing, note
from .._typing import Array
from ._traits import some_epochs

_EPOCHS_AT_FIT, _EPOCHS_LATER = 200, 16
# A blink makes a channel wild for one epoch, so most of this many have to agree.
_FEWEST_EPOCHS = 8
# The range of a channel over that at fit, relative to the median channel.
_FLAT, _WILD = 0.01, 8.0


def measure_channels(data: Array, kinds: list[str]) -> tuple[Array, Array, Array]:
    """Return each channel's usual range and its mean, and the channels' covariance.

    Epochs that are larger than usual count less, so that artifacts do not decide.
    """
    sample = some_epochs(data, min(_EPOCHS_AT_FIT, max(2**17 // data[0].size, 16)))
    power = np.mean((sample - sample.mean(axis=(0, 2))[:, None]) ** 2, axis=2)
    usual = np.median(power, axis=0)
    weights = 1 / np.maximum(np.mean(power / np.where(usual, usual, np.inf), 1), 1.0)
    means = np.average(sample.mean(axis=2), 0, weights)  # a median would leave the span
    centred = (sample - means[:, None]) * np.sqrt(weights)[:, None, None]
    covariance = np.tensordot(centred, centred, ((0, 2), (0, 2))) / centred[:, 0].size
    ranges, types = np.median(np.ptp(sample, axis=2), axis=0), np.array(kinds)
    is_flat = ranges < [1e-8 * ranges[types == kind].max() for kind in kinds]
    return np.where(is_flat, 0.0, ranges), means, covariance


def predict_lost(
    data: Array, is_lost: Array, means: Array, covariance: Array, kinds: list[str]
) -> Array:
    """Replace channels of (n, c, t) data by what the others say of them.

    An average reference or a projector spreads a channel's fault over the others. So
    what is taken out is the channel as such an operation leaves it, within the span of
    the training data. With full rank, that is the regression on the other channels.
    """
    types, variances = np.array(kinds), np.diag(covariance)
    size = np.sqrt([variances[types == kind].mean() or 1.0 for kind in kinds])
    power, maps = np.linalg.eigh(covariance / np.outer(size, size))
    maps, power = (part[..., power > 1e-9 * power[-1]] for part in (maps, power))
    span, precision = maps @ maps.T, maps / (power + 1e-3) @ maps.T
    faults = np.linalg.pinv(precision[np.ix_(is_lost, is_lost)]) @ precision[is_lost]
    repair = (span - span[:, is_lost] @ faults) * size[:, None] / size
    centred = np.where(is_lost[:, None], 0.0, data - means[:, None])
    return repair @ centred + means[:, None]


def warn_of_failed(data: Array, ranges: Array, names: list[str]) -> None:
    """Name the channels that have gone flat or wild, each with its fault."""
    if len(data) < _FEWEST_EPOCHS or (is_live := ranges > 0).sum() < 3:
        return
    sample = some_epochs(data, _EPOCHS_LATER)[:, is_live]
    ratios = np.median(np.ptp(sample, axis=2), axis=0) / ranges[is_live]
    usual = np.median(ratios)
    failed = [
        f"{name} (flat)" if ratio < usual else f"{name} ({ratio / usual:.0f} × larger)"
        for name, ratio in zip(np.array(names)[is_live], ratios, strict=True)
        if usual > 0 and not _FLAT * usual < ratio < _WILD * usual
    ]
    if failed:
        note(
            f"Some channels have failed since the fit: {listing(failed)}. That spoils "
            "the outputs. Pass Epochs with them in info['bads'], and the model does "
            "without them."
        )
