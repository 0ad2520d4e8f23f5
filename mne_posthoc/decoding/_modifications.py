"""From the arguments ``cov`` and ``pattern`` to what the tuner takes."""

import warnings
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays._context import Context
from .._arrays._layout import Layout
from .._arrays._scaling import Standardised
from .._typing import Array
from ..covariance import Shrinkage, SpatioTemporal
from ..covariance._modifiers import CovarianceModifier
from ..linear._coding import Coding
from ..linear._parameters import PatternChain, SearchSpace, is_auto
from ..linear.noise._components import Noise
from ..linear.noise._covariance import CovarianceModel, fixed_covariance, unmodified
from ..linear.noise._stationary import StationaryCovariance
from ..patterns import Denoise, PatternModifier
from ..patterns._base import FunctionModifier


def has_time_axis(layout: Layout) -> bool:
    """Tell whether an epoch has channels and more than one sample."""
    return len(layout.shape) == 2 and layout.shape[1] > 1


def has_fixed_covariance(model: Any, layout: Layout) -> bool:
    """Tell whether cov="auto" is the covariance with nothing to tune.

    That one shrinks little, which suits a pattern that comes from the data alone. A
    user's prior may be off, and then the shrinkage has to be tuned to make up for it.
    """
    steps = [type(step) for step in _steps(model.pattern, True)]
    return is_auto(model.cov) and has_time_axis(layout) and steps == [Denoise]


def measure_noise(
    standard: Standardised, coding: Coding, robust: bool, factorise: bool
) -> tuple[Array, Noise, StationaryCovariance | None]:
    """Return the epoch weights, the noise and, if asked, the fixed covariance."""
    components = standard.components(robust)
    components.take_out_signal(coding.columns)
    covariance = StationaryCovariance(components) if factorise else None
    return components.weights, components.noise, covariance


def prepare_modifications(
    cov: Any,
    pattern: Any,
    context: Context,
    fixed: StationaryCovariance | None = None,
) -> tuple[CovarianceModel, PatternChain, SearchSpace]:
    """Check the modifications, resolve "auto", and prepare copies for this data.

    ``fixed`` is what cov="auto" stands for, if the caller has made it.
    """
    has_time = has_time_axis(context.layout)
    if is_auto(cov):
        cov = SpatioTemporal() if has_time else Shrinkage()
    if not (cov is None or isinstance(cov, CovarianceModifier)):
        raise TypeError(
            "cov must be 'auto', None or an instance from mne_posthoc.covariance, such "
            f"as Kronecker(); got {cov!r}. Put an mne.Covariance inside NoisePrior."
        )
    if fixed is not None:
        model = fixed_covariance(fixed, asdict(fixed.shares))
    elif cov is None:
        model = unmodified(context.layout.n_features)
    else:
        model = cov._prepare(context)
    steps = _steps(pattern, has_time)
    parameters = [step.prepare(context) for step in steps]
    labels = [f"{type(cov).__name__}.{own.name}" for own in model.parameters]
    seen: Counter[str] = Counter()
    for step, own in zip(steps, parameters, strict=True):
        name = step.name if isinstance(step, FunctionModifier) else type(step).__name__
        seen[name] += 1
        name += f"-{seen[name]}" if seen[name] > 1 else ""
        labels += [f"{name}.{parameter.name}" for parameter in own]
    chain = PatternChain(steps, parameters)
    space = SearchSpace(model.parameters + chain.parameters, labels)
    first_tuned = chain.n_fixed(space.is_free[len(model.parameters) :])
    if any(isinstance(step, Denoise) for step in steps[first_tuned:]):
        warnings.warn(
            "Denoise (or 'auto') comes after a tuned modification, where it is slow "
            "and misjudges the noise that is left. Put it first in the list.",
            RuntimeWarning,
            stacklevel=4,
        )
    return model, chain, space


def denoises(pattern: Any) -> bool:
    """Tell whether the argument ``pattern`` is or holds the default."""
    return any(isinstance(step, Denoise) for step in _steps(pattern, True))


def _steps(pattern: Any, has_time: bool) -> list[Any]:
    """Flatten the argument ``pattern`` into fresh modifications."""
    if pattern is None:
        return []
    if is_auto(pattern):
        return [Denoise()] if has_time else []
    if isinstance(pattern, list | tuple):
        return [step for item in pattern for step in _steps(item, has_time)]
    if isinstance(pattern, PatternModifier):
        return [clone(pattern)]
    if callable(pattern) and not isinstance(pattern, type):
        return [FunctionModifier(pattern)]
    raise TypeError(
        "pattern must be 'auto', None, an instance from mne_posthoc.patterns such as "
        f"GaussianWindow(), a function, or a list of these; got {pattern!r}. Put an "
        "Evoked inside Template."
    )


def is_robust(model: Any, has_time: bool) -> bool:
    """Check a model's argument ``robust``, and resolve "auto"."""
    if is_auto(model.robust):
        is_default = has_time and is_auto(model.cov) and model.estimator is None
        return is_default and denoises(model.pattern)
    if not isinstance(model.robust, bool | np.bool_):
        raise ValueError(f"robust must be 'auto', True or False, got {model.robust!r}.")
    if model.robust and not has_time:
        raise ValueError(
            "robust=True needs channels and times to tell an artifact from noise. Pass "
            "Epochs or an (n_epochs, n_channels, n_times) array, or use robust=False."
        )
    return bool(model.robust)


def describe_modifications(cov: Any, pattern: Any, layout: Layout) -> list[str]:
    """Say in a sentence what each modification did in a fit on this layout."""
    has_time = has_time_axis(layout)
    if is_auto(cov):
        cov = SpatioTemporal() if has_time else Shrinkage()
    # Not inherited: a subclass may do anything.
    return [
        vars(type(part)).get("_sentence", f"{type(part).__name__} was applied.")
        for part in [cov, *_steps(pattern, has_time)]
        if part is not None
    ]


def has_priors(pattern: Any) -> bool:
    """Tell whether the argument ``pattern`` holds more than the denoising."""
    return any(type(step) is not Denoise for step in _steps(pattern, True))
