"""Figures of the window discriminator and of its sliding version."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._arrays._epochs import stack_epochs
from .._arrays._targets import resolve_targets
from ..decoding import SlidingDiscriminator, WindowDiscriminator
from ._common import (
    CMAP,
    add_colorbar,
    draw_maps_above,
    finish,
    get_axes,
    nearest_samples,
    scalp_views,
)


def plot_discriminator(
    model: Any,
    epochs: Any = None,
    y: Any = None,
    *,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw a window discriminator's pattern, component and ROC curve.

    Parameters
    ----------
    model : WindowDiscriminator
        A model that was fitted on Epochs.
    epochs : mne.Epochs | None
        The epochs whose component is drawn, one by one and averaged by class. On the
        training epochs, the classes look further apart inside the window than they
        are. None leaves these two panels out.
    y : array-like | str | None
        Their classes. None takes the column that was named at fit, or else the events.
    axes : list of matplotlib.axes.Axes | None
        One for each scalp map (a channel type has one, gradiometers have two), two
        for the epochs if given, and one for the ROC curve unless ``cv=False``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_sliding_discriminator : The ROC-AUC of one window after another.

    Examples
    --------
    >>> from mne_posthoc import WindowDiscriminator
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.viz import plot_discriminator
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> model = WindowDiscriminator(0.3, 0.5).fit(epochs[:20])
    >>> figure = plot_discriminator(model, epochs[20:], show=False)
    """
    if not isinstance(model, WindowDiscriminator):
        raise TypeError(f"Expected a WindowDiscriminator, got {type(model).__name__}.")
    pattern, window = model.get_pattern(), model.window_
    assert window is not None  # get_pattern refuses a model of an array
    views = scalp_views(pattern.info)
    if epochs is not None:
        epochs = stack_epochs(epochs, y)
        y = model._columns if y is None else y
        component = model.get_component(epochs)
        labels = resolve_targets(epochs, y, classes=True)[0].ravel()
    n_panels = len(views) + 2 * (epochs is not None) + (model.roc_ is not None)
    figure, grid = get_axes(axes, 1, n_panels, figsize=(3.4 * n_panels, 3.2))
    panels = list(grid[0])
    for view in views:
        ax = panels.pop(0)
        view.draw_row([ax], pattern.data, [pattern.comment])
        ax.set_xlabel("{}\n{:.3g} to {:.3g} s".format(view.title, *window))
    if epochs is not None:
        image, lines = panels[:2]
        _draw_component(image, lines, epochs.times, component, labels, window)
    if model.roc_ is not None and model.fraction_correct_ is not None:
        ax, correct = panels[-1], model.fraction_correct_
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=0.7)
        ax.plot(*model.roc_, color="k", label=f"ROC-AUC = {model.az_:.2f}")
        ax.plot(1 - correct, correct, "o", color="C3", label=f"{correct:.0%} correct")
        ax.set(xlabel="False positive rate", ylabel="True positive rate", aspect=1)
        ax.set_title(f"ROC, {model.validation_}", fontsize="medium")
        ax.legend(loc="lower right", frameon=False)
    return finish(figure, show)


def plot_sliding_discriminator(
    model: Any, times: Any = None, *, axes: Any = None, show: bool = True
) -> Figure:
    """Draw ROC-AUC over time with its threshold, below the patterns.

    Parameters
    ----------
    model : SlidingDiscriminator
        A fitted model.
    times : float | array-like | None
        The times of the scalp maps, in seconds. None takes the best window in each
        fifth of the span.
    axes : list of matplotlib.axes.Axes | None
        One for each scalp map (the times of one channel type, then those of the
        next; gradiometers have two rows), and last one for ROC-AUC.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    plot_discriminator : One window in detail.

    Examples
    --------
    >>> from mne_posthoc import SlidingDiscriminator
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.viz import plot_sliding_discriminator
    >>> epochs, _ = simulate_n400(40, random_state=0)
    >>> model = SlidingDiscriminator(width=0.1, n_permutations=100).fit(epochs)
    >>> figure = plot_sliding_discriminator(model, times=0.4, show=False)
    """
    if not isinstance(model, SlidingDiscriminator):
        raise TypeError(f"Expected a SlidingDiscriminator, got {type(model).__name__}.")
    pattern = model.get_pattern()
    chosen = model.times_[_choose_windows(model, times)]
    figure, _, ax = draw_maps_above(axes, pattern, chosen)
    ax.axhline(0.5, color="0.5", linewidth=0.7)
    ax.plot(model.times_, model.az_, "k.-", markersize=3)
    if model.threshold_ is not None:
        label = f"p = {model.alpha:g}, corrected"
        ax.axhline(model.threshold_, color="C3", linestyle="--", label=label)
        above = model.az_ > model.threshold_
        ax.plot(model.times_[above], model.az_[above], "o", color="C3", markersize=4)
        ax.legend(frameon=False)
    ax.set(xlabel="Centre of the window (s)", ylabel=f"ROC-AUC,\n{model.validation_}")
    ax.set_title(pattern.comment, fontsize="medium")
    return finish(figure, show)


def _choose_windows(model: Any, times: Any) -> list[int]:
    """Find the windows nearest to the times, or the best of each fifth."""
    if times is None:
        parts = np.array_split(np.arange(len(model.az_)), min(5, len(model.az_)))
        return [int(part[model.az_[part].argmax()]) for part in parts]
    ends = model.windows_[0, 0], model.windows_[-1, 1]
    return list(nearest_samples(times, model.times_, *ends))


def _draw_component(
    image: Axes, lines: Axes, times: Any, component: Any, labels: Any, window: Any
) -> None:
    """Draw every epoch, sorted by class, and each class's mean and standard error."""
    centred = component - component.mean()
    limit = float(np.percentile(np.abs(centred), 99)) or 1.0
    order = np.argsort(labels, kind="stable")
    image.pcolormesh(
        times,
        np.arange(len(order)) + 0.5,
        centred[order],
        cmap=CMAP,
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    add_colorbar(image, limit, "Output minus its mean")
    names, counts = np.unique(labels, return_counts=True)
    image.set_yticks(counts.cumsum() - counts / 2, names, rotation=90, va="center")
    for edge in counts.cumsum()[:-1]:
        image.axhline(edge, color="k", linewidth=0.8)
    for edge in window:
        image.axvline(edge, color="k", linewidth=0.8, linestyle=":")
    image.set_title("Component, each epoch", fontsize="medium")
    image.set_xlabel("Time (s)")
    for name in names:
        rows = component[labels == name]
        mean, error = rows.mean(axis=0), rows.std(axis=0) / np.sqrt(len(rows))
        (line,) = lines.plot(times, mean, label=str(name))
        lines.fill_between(
            times, mean - error, mean + error, color=line.get_color(), alpha=0.25, lw=0
        )
    lines.axvspan(*window, color="0.9", zorder=0)
    lines.set(xlabel="Time (s)", ylabel="Output")
    lines.set_title("Component, mean ± s.e.", fontsize="medium")
    lines.legend(frameon=False, fontsize="small")
    lines.spines[["top", "right"]].set_visible(False)
