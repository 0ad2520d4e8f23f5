"""Figures of the encoding models: the influence of factors, and fixation maps."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..encoding import BackToBack, GroupInfluence
from ._common import finish, get_axes, symmetric_limit


def plot_influence(
    result: BackToBack | GroupInfluence,
    *,
    kind: str = "influence",
    alpha: float = 0.05,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw each factor's influence over time.

    Parameters
    ----------
    result : BackToBack | GroupInfluence
        One participant's fitted model, or a group's result. A group is drawn as its
        mean and standard error, with marks below where the influence is significant.
    kind : {"influence", "decoding"}
        For one participant, ``"decoding"`` draws plain decoding instead.
    alpha : float
        The level for a group's corrected p values.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    mne_posthoc.BackToBack : Estimates the influence for one participant.
    mne_posthoc.encoding.group_influence : Tests it across participants.

    Examples
    --------
    >>> from mne_posthoc import BackToBack
    >>> from mne_posthoc.datasets import simulate_factors
    >>> from mne_posthoc.viz import plot_influence
    >>> epochs, _ = simulate_factors(100, n_times=20, random_state=0)
    >>> model = BackToBack(n_splits=4).fit(epochs, "cause + correlate")
    >>> figure = plot_influence(model, show=False)
    """
    if not isinstance(result, BackToBack | GroupInfluence):
        raise TypeError(
            f"Expected a BackToBack or a GroupInfluence, got {type(result).__name__}. "
            "Pass a list of models through group_influence first."
        )
    kinds = ["influence"] + ["decoding"] * isinstance(result, BackToBack)
    if kind not in kinds:
        raise ValueError(f"kind must be one of {kinds} for this result, got {kind!r}.")
    if isinstance(result, BackToBack):
        check_is_fitted(result)
        names, times = result.factor_names_, result.times_
        curves = getattr(result, f"{kind}_")
    else:
        names, times = result.factor_names, result.times
        curves = result.influence.mean(axis=0)

    figure, grid = get_axes(axes, figsize=(7, 3.5))
    ax = grid[0, 0]
    ax.set_xlabel("Sample" if times is None else "Time (s)")
    ax.set_ylabel("Influence" if kind == "influence" else "Plain decoding (r)")
    times = np.arange(curves.shape[1]) if times is None else times
    lines = ax.plot(times, curves.T, marker="o" if len(times) == 1 else "")
    title = None
    if isinstance(result, GroupInfluence):
        n = len(result.influence)
        errors = result.influence.std(axis=0, ddof=1) / np.sqrt(n)
        low, high = curves - errors, curves + errors
        gap = 0.04 * (max(high.max(), 0) - min(low.min(), 0))
        for row, line in enumerate(lines):
            colour, marked = line.get_color(), times[result.p_values[row] < alpha]
            ax.fill_between(times, low[row], high[row], color=colour, alpha=0.25, lw=0)
            height = np.full(len(marked), min(low.min(), 0) - gap * (row + 1))
            ax.scatter(marked, height, s=9, marker="s", color=colour)
        title = f"Mean ± s.e.m. of {n}\n■ p < {alpha:g}, corrected"
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    labels = [name.replace("$", r"\$") for name in names]
    ax.legend(lines, labels, title=title, title_fontsize="small", frameon=False)
    return finish(figure, show)


def plot_fixation_map(
    density: Array,
    image: Array | None = None,
    *,
    vmax: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw a fixation map, over the image that was viewed.

    Parameters
    ----------
    density : ndarray, shape (height, width)
        The result of :func:`mne_posthoc.encoding.fixation_map`.
    image : ndarray, shape (height, width) or (height, width, 3 or 4) | None
        The image. It shows through where the map is low.
    vmax : float | None
        The top of the colour scale. Give one value to maps that are to be compared.
    axes : matplotlib.axes.Axes | None
        Where to draw. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    mne_posthoc.encoding.fixation_map : Makes the map.

    Examples
    --------
    >>> from mne_posthoc.encoding import fixation_map
    >>> from mne_posthoc.viz import plot_fixation_map
    >>> density = fixation_map([40, 280], [60, 200], (240, 320))
    >>> figure = plot_fixation_map(density, show=False)
    """
    density = np.asarray(density, float)
    if density.ndim != 2:
        raise ValueError(f"The map must be (height, width), got {density.shape}.")
    if image is not None and np.shape(image)[:2] != density.shape:
        raise ValueError(
            f"The map has the shape {density.shape} and the image {np.shape(image)}. "
            "Make the map with shape=image.shape."
        )
    colours = ScalarMappable(Normalize(0, vmax or symmetric_limit(density)), "inferno")
    figure, grid = get_axes(axes)
    ax, layer = grid[0, 0], colours.to_rgba(density)
    if image is not None:
        ax.imshow(image, cmap="gray", origin="upper")
        layer[..., 3] = 0.8 * np.sqrt(np.clip(colours.norm(density), 0, 1))
    ax.imshow(layer, origin="upper")
    ax.set(xlabel="x (pixels)", ylabel="y (pixels)")
    ax.figure.colorbar(colours, ax=ax, label="Weighted fixations", shrink=0.75)
    return finish(figure, show)
