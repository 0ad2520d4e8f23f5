"""Maps of where a viewer looked."""

from typing import Any

import numpy as np

from .._typing import Array


def fixation_map(
    x: Any,
    y: Any,
    shape: tuple[int, ...],
    *,
    amplitudes: Any = None,
    sigma: float = 0.1,
) -> Array:
    """Add up a Gaussian at each fixation.

    This follows :footcite:t:`Saurabh2021`.

    Parameters
    ----------
    x, y : array-like, shape (n_fixations,)
        The fixations in pixels, rightward and downward from the top left pixel. One
        beside the image adds the part of its Gaussian that falls on it.
    shape : tuple of int
        The height and width of the image in pixels; ``image.shape`` will do.
    amplitudes : array-like, shape (n_fixations,) | None
        The peak of each Gaussian: the amplitude of the saccade. None is one.
    sigma : float
        The standard deviation, as a fraction of the image's width.

    Returns
    -------
    ndarray, shape (height, width)
        The map, in the unit of the amplitudes.

    References
    ----------
    .. footbibliography::
    """
    amplitudes = np.ones(np.shape(x)) if amplitudes is None else amplitudes
    x, y, amplitudes = (np.atleast_1d(np.asarray(v, float)) for v in (x, y, amplitudes))
    if not (x.ndim == 1 and x.shape == y.shape == amplitudes.shape):
        raise ValueError(
            "x, y and amplitudes need one value for each fixation, got the shapes "
            f"{x.shape}, {y.shape} and {amplitudes.shape}."
        )
    if not np.isfinite([x, y, amplitudes]).all() or (amplitudes < 0).any():
        raise ValueError(
            "Some fixations hold NaN, infinity or a negative amplitude. Leave them out."
        )
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise ValueError(f"shape must be (height, width) in pixels, got {shape}.")
    if not 0 < sigma <= 1:
        raise ValueError(f"sigma is a fraction of the width, as in 0.1; got {sigma}.")
    down, across = (
        np.exp(-0.5 * ((np.arange(size) - at[:, None]) / (sigma * shape[1])) ** 2)
        for size, at in ((shape[0], y), (shape[1], x))
    )
    return (down.T * amplitudes) @ across


def compare_fixation_maps(first: Array, second: Array) -> dict[str, float]:
    """Compare two maps pixel by pixel.

    Parameters
    ----------
    first, second : ndarray, shape (height, width)
        The maps.

    Returns
    -------
    dict
        ``"mse"`` is the mean squared error, which also grows with a difference in the
        number or size of the saccades. ``"correlation"`` is Pearson's, which compares
        only where they went; it is NaN if a map is flat.
    """
    first, second = np.asarray(first, float), np.asarray(second, float)
    if first.shape != second.shape or first.ndim != 2:
        raise ValueError(
            f"The maps need one (height, width), got {first.shape} and {second.shape}."
        )
    flat = np.ptp(first) == 0 or np.ptp(second) == 0
    correlation = np.nan if flat else np.corrcoef(first.ravel(), second.ravel())[0, 1]
    mse = np.mean((first - second) ** 2)
    return {"mse": float(mse), "correlation": float(correlation)}
