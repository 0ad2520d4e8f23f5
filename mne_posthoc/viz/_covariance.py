"""The covariance of sensor × time features, and its Kronecker parts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._arrays._layout import read_data
from .._arrays._scaling import feature_scale
from .._typing import Array
from ._common import (
    CMAP,
    add_colorbar,
    finish,
    get_axes,
    name_ticks,
    symmetric_limit,
    type_unit,
)

_MOST_FEATURES = 2000  # more would not get a pixel each


def plot_covariance(
    epochs: Any,
    *,
    picks: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    max_channels: int | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the covariance over space and over time, their product, and the whole.

    This is figure 3 of :footcite:t:`vanVliet2020`. The more the two large matrices
    look alike, the better Kronecker shrinkage suits the data. With several channel
    types, each channel is first divided by its standard deviation.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        One participant, or several with the same channels and times for their mean.
    picks : str | array-like | slice | None
        The channels, as in MNE. None takes the good data channels.
    tmin, tmax : float | None
        The time window, in seconds.
    max_channels : int | None
        How many of the first channels the two large matrices show. None takes as many
        as fit in 2000 rows.
    axes : list of matplotlib.axes.Axes | None
        Four: space, time, their product, and the whole.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    mne_posthoc.covariance.Kronecker : Shrinks toward the product that is drawn.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.viz import plot_covariance
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> figure = plot_covariance(epochs, max_channels=4, show=False)
    """
    parts = list(epochs) if isinstance(epochs, list | tuple) else [epochs]
    data, layout = read_data(epochs, picks, tmin, tmax)
    if layout.info is None or layout.times is None:
        raise TypeError("epochs must be mne.Epochs, or a list of them, not an array.")
    if min(len(part) for part in parts) < 2:
        raise ValueError("A covariance needs at least two epochs of each participant.")
    mean = data.mean(axis=0)
    for own in np.split(data, np.cumsum([len(part) for part in parts])[:-1]):
        own -= own.mean(axis=0)
    kinds, unit = set(layout.info.get_channel_types()), "standardized"
    if len(kinds) == 1:
        unit, factor = type_unit(kinds.pop())
        data, unit = data * factor, f"({unit})²" if "/" in unit else f"{unit}²"
    else:
        data /= feature_scale(data, mean, "channel")

    n, n_channels, n_times = data.shape
    data /= np.sqrt(n - len(parts))
    spatial = np.tensordot(data, data, ([0, 2], [0, 2])) / n_times
    temporal = np.tensordot(data, data, ([0, 1], [0, 1])) / n_channels
    shown = min(n_channels, max_channels or max(1, _MOST_FEATURES // n_times))
    rows = data[:, :shown].reshape(n, -1)
    whole = rows.T @ rows
    product = np.kron(
        spatial[:shown, :shown], temporal / (temporal.diagonal().mean() or 1)
    )

    figure, grid = get_axes(axes, 2, 2, figsize=(9.5, 8.2))
    in_space, in_time, left, right = grid.flat
    names, half = layout.info["ch_names"], 0.5 / layout.info["sfreq"]
    _draw_channels(in_space, spatial, names, symmetric_limit(spatial), unit)
    first, last = layout.times[0] - half, layout.times[-1] + half
    limit = symmetric_limit(temporal)
    in_time.imshow(
        temporal, CMAP, vmin=-limit, vmax=limit, extent=(first, last, last, first)
    )
    in_time.set(title="Over time", xlabel="Time (s)", ylabel="Time (s)")
    in_space.set_title("Between channels")
    add_colorbar(in_time, limit, unit)
    # The diagonal would set a scale on which nothing else can be seen.
    limit = float(np.quantile(np.abs(product), 0.999)) or 1.0
    some = f" ({shown} of {n_channels} channels)" if shown < n_channels else ""
    for ax, matrix, title in (
        (left, product, "Kronecker product"),
        (right, whole, "Observed"),
    ):
        _draw_channels(ax, matrix, names[:shown], limit, unit)
        ax.set(title=title + some, xlabel="Channel, and time within each")
    return finish(figure, show)


def _draw_channels(
    ax: Axes, matrix: Array, names: list[str], limit: float, unit: str
) -> None:
    """Draw a matrix that has a cell or a block for each pair of channels."""
    low, high = -0.5, len(names) - 0.5
    ax.imshow(matrix, CMAP, vmin=-limit, vmax=limit, extent=(low, high, high, low))
    name_ticks(ax.xaxis, names, 16, rotation=90)
    name_ticks(ax.yaxis, names, 16)
    clipped = np.abs(matrix).max() > limit
    add_colorbar(ax, limit, unit, extend="both" if clipped else "neither")
