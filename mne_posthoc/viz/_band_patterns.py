"""Scalp maps of band power."""

import re
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .._text import listing
from ._common import (
    ScalpView,
    add_colorbar,
    finish,
    get_axes,
    scalp_views,
    symmetric_limit,
    type_title,
)

_BRACKETS = re.compile(r"^.* \((.* - .*)\)$")


def plot_band_patterns(
    model: Any, *, ch_type: str | None = None, axes: Any = None, show: bool = True
) -> Figure:
    """Draw a scalp map of the change in power for each class and band.

    All maps share one colour scale, in decibels. The two gradiometers of a pair are
    averaged.

    Parameters
    ----------
    model : LatentGPClassifier
        A model that was fitted on Epochs.
    ch_type : str | None
        The channel type. None draws the rows of each type, one after the other.
    axes : array-like of matplotlib.axes.Axes | None
        One column for each band, and one row for each class and channel type. Two
        classes take one row, since their maps differ only in sign.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    mne_posthoc.LatentGPClassifier : The model whose patterns are drawn.

    Examples
    --------
    >>> from mne_posthoc import LatentGPClassifier
    >>> from mne_posthoc.datasets import simulate_band_power
    >>> from mne_posthoc.viz import plot_band_patterns
    >>> epochs, _ = simulate_band_power(40, n_classes=2, n_channels=16, random_state=0)
    >>> model = LatentGPClassifier({"alpha": (8, 13)}, day="day").fit(epochs)
    >>> figure = plot_band_patterns(model, show=False)
    """
    if not hasattr(model, "predict_latents"):
        raise TypeError(f"Expected a LatentGPClassifier, got {type(model).__name__}.")
    patterns = model.get_patterns()
    names = list(patterns)
    drawn = [patterns[name] for name in (names[1:] if len(names) == 2 else names)]
    # Of "2 - 1 (b - a)", the names in brackets are enough.
    rows = {_BRACKETS.sub(r"\1", p.comment).replace(" - ", "\n− "): p for p in drawn}
    views = _power_views(patterns[names[0]].info)
    if ch_type is not None:
        if ch_type not in views:
            raise ValueError(
                f"ch_type must be one of {listing(views)}, got {ch_type!r}."
            )
        views = {ch_type: views[ch_type]}
    panels = []
    for view in views.values():
        prefix = f"{type_title(view.ch_type)}\n" if len(views) > 1 else ""
        panels += [(prefix + k, view, view.weights @ p.data) for k, p in rows.items()]
    size = (1.6 * len(model.bands_) + 1.9, 1.5 * len(panels) + 0.7)
    figure, grid = get_axes(axes, len(panels), len(model.bands_), figsize=size)
    limit = symmetric_limit(*(values for *_, values in panels))
    for row, (label, view, values) in zip(grid, panels, strict=True):
        for ax, column in zip(row, values.T, strict=True):
            view.draw(ax, column, limit)
        row[0].set_ylabel(label)
    for ax, (name, (low, high)) in zip(grid[0], model.bands_.items(), strict=True):
        edges = "" if name.endswith("Hz") else f"\n{low:.3g}–{high:.3g} Hz"
        ax.set_title(name + edges, fontsize="medium")
    add_colorbar(grid, limit, "Power (dB)", shrink=min(0.8, 2 / len(panels)))
    return finish(figure, show)


def _power_views(info: mne.Info) -> dict[str, ScalpView]:
    """Make one view for each type. Power has no direction, so pairs are averaged."""
    all_views, views = scalp_views(info), {}
    for view in all_views:
        used = np.any([v.weights for v in all_views if v.ch_type == view.ch_type], 0)
        views[view.ch_type] = replace(view, weights=used / used.sum(axis=1)[:, None])
    return views
