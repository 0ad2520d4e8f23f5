"""Figures of what the cleaning chain did."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._arrays._picks import names_of
from .._text import listing
from .._typing import Array
from ..preprocessing import AutoRepair, EOGRegressor, ICACleaner, RansacRepair
from ..preprocessing._base import join
from ..preprocessing._chain import cleaning_steps
from ..preprocessing._channels import (
    SENSOR_TYPES,
    rows_of,
    sub_info,
    window_data,
    window_of,
)
from ._common import (
    ScalpView,
    draw_butterfly,
    finish,
    get_axes,
    name_ticks,
    scalp_views,
    spatial_colours,
    symmetric_limit,
    type_title,
    type_unit,
)

TITLES = {
    "channels": "Bad channels",
    "eog": "EOG weights",
    "ica": "Independent components",
    "repairs": "Repairs in single epochs",
    "averages": "Averages before and after",
    "spread": "Spread over epochs before and after",
}
_GOOD, _BAD, _MENDED = "0.75", "tab:red", "tab:blue"
_MOST_MAPS = 3
_MOST_BARS = 48


@dataclass(frozen=True)
class Panel:
    """One row of the figure.

    Attributes
    ----------
    kind : str
        A key of ``TITLES``.
    plots : list of callable
        Each draws into one Axes.
    note : str
        What to know beside the picture.
    """

    kind: str
    plots: list[Callable[[Axes], None]]
    note: str = ""


def plot_cleaning(
    chain: Any,
    epochs: Any,
    *,
    kind: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Show what a fitted cleaning chain learned, and what it does to some epochs.

    Parameters
    ----------
    chain : sklearn.pipeline.Pipeline
        A fitted :func:`~mne_posthoc.preprocessing.make_preprocessor`, one of its
        steps, or a pipeline that starts with them.
    epochs : mne.Epochs | list of mne.Epochs
        Epochs before cleaning.
    kind : {"channels", "eog", "ica", "repairs", "averages", "spread"} | None
        The bad channels, the EOG weights, the removed components, the repair log with
        the epochs beyond repair, or the mean or the standard deviation over epochs
        before and after. None draws a row for each that applies.
    axes : list of Axes | None
        Where to draw, if ``kind`` is given.
    show : bool
        Whether to show the figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    See Also
    --------
    mne_posthoc.preprocessing.describe_cleaning : The same account as a table.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.preprocessing import make_preprocessor
    >>> from mne_posthoc.viz import plot_cleaning
    >>> epochs, _ = simulate_n400(20, random_state=0)
    >>> chain = make_preprocessor(ransac=False, repair=False).fit(epochs)
    >>> figure = plot_cleaning(chain, epochs, kind="averages", show=False)
    """
    if kind is None and axes is not None:
        raise ValueError("Give a kind along with axes: they hold one row.")
    panels = cleaning_panels(chain, epochs)
    if not panels:
        raise ValueError("There is nothing to draw: the epochs have no EEG or MEG.")
    if kind is not None:
        chosen = [panel for panel in panels if panel.kind == kind]
        if not chosen:
            raise ValueError(
                f"kind must be one of {listing(repr(p.kind) for p in panels)} for this "
                f"chain, got {kind!r}. A step that was skipped has no figure."
            )
        return finish(draw_panel(chosen[0], axes), show)
    width = max(11, 2.6 * max(len(panel.plots) for panel in panels))
    figure = plt.figure(figsize=(width, 2.7 * len(panels)), layout="constrained")
    rows = figure.subfigures(len(panels), squeeze=False)[:, 0]
    for row, panel in zip(rows, panels, strict=True):
        row.suptitle(TITLES[panel.kind], fontweight="bold")
        draw_panel(panel, row.subplots(1, len(panel.plots)))
    return finish(figure, show)


def draw_panel(panel: Panel, axes: Any = None) -> Figure:
    """Draw one row, in a figure of its own unless axes are given."""
    count = len(panel.plots)
    figure, grid = get_axes(axes, 1, count, figsize=(max(9, 2.8 * count), 3.2))
    for plot, ax in zip(panel.plots, grid[0], strict=True):
        plot(ax)
    return figure


def cleaning_panels(chain: Any, epochs: Any) -> list[Panel]:
    """Run the chain once, and gather what there is to draw."""
    steps = cleaning_steps(chain)
    before = current = join(epochs, copy=False)
    panels = []
    for _, step in steps:
        if step.skipped_:
            pass
        elif isinstance(step, RansacRepair):
            panels.append(Panel("channels", [partial(_channels, step, current.info)]))
        elif isinstance(step, EOGRegressor):
            panels.append(_eog_panel(step, current.info))
        elif isinstance(step, ICACleaner):
            panels.append(_ica_panel(step, current.info))
        elif isinstance(step, AutoRepair):
            log = step.get_reject_log(current)
            lost = listing(np.flatnonzero(log.bad_epochs), most=len(current)) or "none"
            note = f"Epochs beyond repair, which are kept, counted from 0: {lost}."
            panels.append(Panel("repairs", [partial(_repairs, log)], note))
        current = step.transform(current)
    return panels + _comparisons(before, current)


def _channels(step: RansacRepair, info: mne.Info, ax: Axes) -> None:
    """Draw how often RANSAC failed to predict each channel, and name the bad ones."""
    shown = step.failures_ | dict.fromkeys(step.bads_.keys() - step.failures_, 1.0)
    worst = sorted(shown, key=lambda name: (-shown[name], name))[:_MOST_BARS]
    names = [name for name in info["ch_names"] if name in worst]
    if len(names) < len(shown):
        ax.set_xlabel(f"The {len(names)} worst of {len(shown)} channels")
    for x, name in enumerate(names):
        if name in step.bads_:
            ax.text(
                x,
                2,
                f"{name}: {step.bads_[name]}",
                rotation=90,
                ha="center",
                va="bottom",
                fontsize="small",
            )
    colours = [
        _GOOD if n not in step.bads_ else "salmon" if n in step.failures_ else "wheat"
        for n in names
    ]
    ax.bar(range(len(names)), [100 * shown[name] for name in names], color=colours)
    limit = ax.axhline(100 * step.max_failures, color="k", linestyle="--", linewidth=1)
    ax.legend(
        [Patch(color="salmon"), Patch(color="wheat"), limit],
        ["bad: not predicted", "bad: not tested", "limit"],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    name_ticks(ax.xaxis, names, _MOST_BARS, rotation=90)
    ax.set(ylabel="Epochs not predicted (%)", ylim=(0, 100), xlim=(-1, len(names)))


def _eog_panel(step: EOGRegressor, info: mne.Info) -> Panel:
    """Make a map of the weights for each EOG channel."""

    def plot(view: ScalpView, name: str, weights: Array, ax: Axes) -> None:
        source, factor = type_unit(info.get_channel_types([name])[0])
        own = replace(view, unit=f"{view.unit} per {source}")
        own.draw_row([ax], weights[:, None] / factor, [f"{name}\n{view.title}"])

    views = scalp_views(sub_info(info, step.ch_names_), warn=False)
    pairs = list(zip(step.eog_, step.weights_.T, strict=True))
    return Panel("eog", [partial(plot, v, *pair) for pair in pairs for v in views])


def _ica_panel(step: ICACleaner, info: mne.Info) -> Panel:
    """Make the correlations with the EOG, and maps of the strongest removed ones."""
    strength = np.abs(step.correlations_).max(axis=1)

    def bars(ax: Axes) -> None:
        colours = [_BAD if i in step.exclude_ else _GOOD for i in range(len(strength))]
        ax.bar(range(len(strength)), strength, color=colours)
        ax.axhline(step.threshold, color="k", linestyle="--", linewidth=1)
        ax.set(xlabel="Component", ylabel="Weighted |r| with the EOG", ylim=(0, 1))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_title(f"{len(step.exclude_)} removed", fontsize="medium")

    def plot(view: ScalpView, row: int, ax: Axes) -> None:
        title = f"Component {step.exclude_[row]}\n{view.title}"
        view.draw_row([ax], step.patterns_[row, :, None], [title])

    views = scalp_views(sub_info(info, step.ch_names_), warn=False)
    rows = np.argsort(-strength[step.exclude_])[: max(1, _MOST_MAPS // len(views))]
    return Panel("ica", [bars, *(partial(plot, v, r) for r in rows for v in views)])


def _repairs(log: Any, ax: Axes) -> None:
    """Draw autoreject's verdict on each channel of each epoch."""
    judged = np.flatnonzero(np.isfinite(log.labels[0]))
    ax.imshow(
        log.labels[:, judged].T,
        cmap=ListedColormap(["white", _BAD, _MENDED]),
        vmin=-0.5,
        vmax=2.5,
        aspect="auto",
        interpolation="nearest",
    )
    lost = np.flatnonzero(log.bad_epochs)
    top = ax.get_xaxis_transform()
    (marks,) = ax.plot(lost, [1.03] * len(lost), "kv", transform=top, clip_on=False)
    marks.set_in_layout(False)
    ax.set_title(f"{np.mean(log.labels[:, judged] == 2):.1%} interpolated", pad=12)
    ax.title.set_fontsize("medium")
    ax.legend(
        [Patch(color=_MENDED), Patch(color=_BAD), marks],
        ["interpolated", "bad, left as it is", f"beyond repair ({len(lost)})"],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    name_ticks(ax.yaxis, [log.ch_names[row] for row in judged], 16)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("Epoch")


def _comparisons(before: mne.BaseEpochs, after: mne.BaseEpochs) -> list[Panel]:
    """Make the mean and the spread over epochs, before and after on one scale."""
    plots: dict[str, list[Callable[[Axes], None]]] = {"averages": [], "spread": []}
    for ch_type in SENSOR_TYPES:
        if not (names := names_of(before.info, [ch_type])):
            continue
        unit, factor = type_unit(ch_type)
        colours = spatial_colours(before.info, rows_of(before.info, names))
        data = [factor * window_data(epochs, names) for epochs in (before, after)]
        for kind, reduce in (("averages", np.mean), ("spread", np.std)):
            curves = [reduce(values, axis=0) for values in data]
            for when, epochs, values in zip(
                ("before", "after"), (before, after), curves, strict=True
            ):
                limit = symmetric_limit(*curves)
                labels = {
                    "title": f"{type_title(ch_type)}, {when}",
                    "ylabel": f"{'Mean' if kind == 'averages' else 'SD'} ({unit})",
                    "ylim": (-1.08 * limit * (kind == "averages"), 1.08 * limit),
                }
                times = epochs.times[window_of(epochs)]
                plots[kind].append(partial(_curves, times, values, colours, labels))
    return [Panel(kind, row) for kind, row in plots.items() if row]


def _curves(
    times: Array, values: Array, colours: Any, labels: dict[str, Any], ax: Axes
) -> None:
    """Draw one line for each channel."""
    draw_butterfly(ax, times, values, colours)
    ax.set(xlabel="Time (s)", **labels)
    ax.title.set_fontsize("medium")
