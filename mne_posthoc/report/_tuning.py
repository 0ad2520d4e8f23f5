"""What the reported model chose for itself: epoch weights and parameters."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .._typing import Array
from ..io._results._analysis import Results
from ..viz._scores import plot_tuned_values
from . import _html
from ._html import Page

_TUNED = {
    "SpatioTemporal.alpha": "how far all correlations in the noise are discarded",
    "SpatioTemporal.beta": "how far its correlations over time are discarded",
    "SpatioTemporal.gamma": "how far a model of the noise replaces its covariance",
    "Template.weight": "how far the template replaces the participant's own pattern",
}


def add_tuning(page: Page, results: Results) -> None:
    """Add the tuned parameters that vary over folds."""
    params = results.study.params
    params = params[params["model"] == results.model]
    if "SpatioTemporal.delta" in set(params["parameter"]):  # the default tunes none
        params = params[~params["parameter"].str.startswith("SpatioTemporal.")]
    if figure := plot_tuned_values(params):
        caption = (
            "Each fold tunes on its own training epochs. A value that jumps across "
            "its range is one that the data do not pin down; mind the scale."
        )
        page.draw("Tuning", "Tuned parameters", figure, caption)
        names = params["parameter"].unique()
        if lines := [f"{n}: {_TUNED[n]}, from 0 to 1." for n in names if n in _TUNED]:
            page.write("Tuning", "What they mean", _html.items(lines))


def epoch_weights(results: Results) -> dict[str, Array]:
    """Return the epoch weights by participant, where any differs from the others."""
    found = {name: fit.epoch_weights for name, fit in results.fits.items()}
    return {n: np.asarray(w) for n, w in found.items() if w is not None and np.ptp(w)}


def add_epoch_weights(page: Page, results: Results) -> None:
    """Add the weight that each epoch had in the fit on all epochs."""
    if weights := epoch_weights(results):
        caption = (
            "An epoch that is much noisier than the others counts less in training. "
            "Every test epoch counts fully in the score. "
            "An epoch with a weight far below the others probably holds an artifact."
        )
        page.draw("Tuning", "Epoch weights", _plot_weights(weights), caption)


def _plot_weights(weights: dict[str, Array]) -> Figure:
    """Plot one participant's weights in order, or a row of them for each of a group."""
    names, n = list(weights), len(weights)
    height = 2.8 if n == 1 else min(1.5 + 0.25 * n, 12)
    figure, ax = plt.subplots(figsize=(7, height), layout="constrained")
    if n == 1:
        own = weights[names[0]]
        ax.plot(own, ".", markersize=4)
        for epoch in np.argsort(own)[:5]:
            if own[epoch] < 0.5:
                ax.text(epoch, own[epoch], f" {epoch}", fontsize="small")
        ax.set(ylabel="Weight", ylim=(0, 1.05 * own.max()))
        ax.spines[["top", "right"]].set_visible(False)
    else:
        rows = np.full((n, max(map(len, weights.values()))), np.nan)
        for row, own in zip(rows, weights.values(), strict=True):
            row[: len(own)] = own
        image = ax.imshow(rows, "magma", vmin=0, aspect="auto", interpolation="nearest")
        step = -(-n // 40)
        ax.set_yticks(range(0, n, step), names[::step])
        figure.colorbar(image, label="Weight")
    ax.set_xlabel("Epoch, counted from 0")
    return figure
