"""A filter and its pattern as two directions in the plane of two sensors."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..evaluation._scores import score
from ._common import get_axes


def draw_two_sensors(model: Any, X: Any, y: Any, axes: Any) -> Figure:
    """Draw the data with both directions, and the projection on each."""
    X, y = np.asarray(X, dtype=float), np.asarray(y)
    if X.shape[1:] != (2,) or y.shape != X.shape[:1] or y.dtype.kind not in "biuf":
        raise ValueError(
            "An array X must be (n_observations, 2), with one number in y for each "
            f"observation; got {X.shape} and {y.shape}. For more sensors, pass Epochs."
        )
    y, mean, reach = y.astype(float), X.mean(axis=0), np.abs(X - X.mean(axis=0)).max()
    output = getattr(model, "decision_function", None) or model.predict
    probed = np.ravel(output(mean + reach * np.eye(3, 2)))
    if len(probed) != 3:
        raise ValueError("The model must have one output: one target or two classes.")
    weights = probed[:2] - probed[2]
    directions = {"filter": weights, "pattern": np.cov(X.T) @ weights}

    figure, grid = get_axes(axes, 1, 3, figsize=(11, 3.6), width_ratios=[1.15, 1, 1])
    plane, dots = grid[0, 0], {"c": y, "s": 14, "cmap": "viridis"}
    plane.scatter(*X.T, **dots)
    for ax, name, colour in zip(grid[0, 1:], directions, ("C1", "C2"), strict=True):
        unit = directions[name] / (np.linalg.norm(directions[name]) or 1)
        ends = mean + 1.1 * reach * np.outer([-1, 1], unit)
        plane.plot(*ends.T, color=colour, linewidth=2.5, label=name.capitalize())
        along = (X - mean) @ unit
        ax.scatter(y, along, **dots)
        ax.set(xlabel="Target (also the colour)", ylabel=f"Position along the {name}")
        ax.set_title(f"Along the {name}: r = {score(y, along, None):.2f}", color=colour)
    xlim, ylim = mean[:, None] + 1.15 * reach * np.array([-1, 1])
    plane.set(
        xlim=xlim, ylim=ylim, xlabel="Sensor 1", ylabel="Sensor 2", aspect="equal"
    )
    plane.set_title("The data")
    plane.legend(loc="upper left", fontsize="small")
    return figure
