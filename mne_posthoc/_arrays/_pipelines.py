"""The steps of nested pipelines, in order."""

from collections.abc import Callable
from typing import Any

from sklearn.pipeline import Pipeline


def best_model(model: Any) -> Any:
    """Return the model that a fitted search chose, and any other model as it is."""
    return getattr(model, "best_estimator_", model)


def flat_steps(
    model: Any, opened: Callable[[Any], Any] | None = best_model, name: str = ""
) -> list[tuple[str, Any]]:
    """List the name and the estimator of each step, without "passthrough".

    Parameters
    ----------
    model : estimator
        A pipeline, however nested, or a single step.
    opened : callable | None
        Returns what is inside a wrapper. None gives the steps that can be fitted one by
        one, so it also leaves a subclass of Pipeline whole, which may fit otherwise.
    name : str
        For a model that is a single step. The default is the name of its class.
    """
    name = name or type(model).__name__
    model = opened(model) if opened else model
    if type(model) is Pipeline or (opened and isinstance(model, Pipeline)):
        return [leaf for n, step in model.steps for leaf in flat_steps(step, opened, n)]
    return [] if model is None or isinstance(model, str) else [(name, model)]
