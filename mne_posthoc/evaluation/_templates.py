"""Grand-average templates that leave out the participant who is decoded."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone

from ..covariance import Shrinkage
from ._chains import Chain


class GrandAverage(BaseEstimator):
    """Stands for the mean pattern of the other participants of a study.

    Use it in place of an Evoked, as in ``Template(GrandAverage())``. For each
    participant, :func:`evaluate` replaces it with the mean of everyone else's initial
    pattern, taken from the same model fitted on all of their epochs. The participant's
    own data never enter, even if they are in the study twice under two names.

    Channels are averaged by name, over those participants who have them. Only
    participants with the same classes count.

    See Also
    --------
    mne_posthoc.patterns.Template : The modification that takes it.

    Examples
    --------
    >>> from mne_posthoc import PostHocRegressor
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.evaluation import GrandAverage, evaluate
    >>> from mne_posthoc.patterns import Template
    >>> group = [simulate_n400(30, sfreq=10, random_state=s)[0] for s in range(2)]
    >>> model = PostHocRegressor(pattern=Template(GrandAverage()))
    >>> len(evaluate(group, model, "FAS", cv=2, refit=False, progress=False).scores)
    2
    """


@dataclass(frozen=True)
class Donor:
    """What one participant gives to the templates of the others.

    Attributes
    ----------
    digest : str
        Of the data, to recognise a participant who is in the study twice.
    classes : list | None
        The labels, which fix the sign of a pattern.
    patterns : dict
        The initial patterns by class, or under None if there is one.
    """

    digest: str
    classes: list[Any] | None
    patterns: dict[Any, mne.Evoked]


def donor_chain(chain: Chain) -> Chain | None:
    """Return the model that gives a chain's initial pattern, if it wants a template."""
    if not any(_holds_placeholder(step) for _, step in chain.steps):
        return None
    bare = without_priors(chain)
    if any(_holds_placeholder(step) for _, step in bare.steps):
        raise ValueError(
            "GrandAverage() belongs in the pattern argument of a PostHocRegressor or "
            "PostHocClassifier that is the last step of the model."
        )
    return bare


def without_priors(chain: Chain) -> Chain:
    """Strip a post-hoc model of the tuning that its initial pattern does not need."""
    name, last = chain.steps[-1]
    if not {"cov", "pattern", "normalizer", "cv"} <= set(last.get_params(deep=False)):
        return chain
    bare = clone(last).set_params(
        cov=Shrinkage(0.5), pattern=None, normalizer="unit_gain", cv=None
    )
    return Chain.of([*chain.steps[:-1], (name, bare)])


def average_others(donors: dict[str, Donor], name: str) -> Any:
    """Return the Evoked, or the dict of them by class, to serve as a template."""
    own = donors[name]
    others = [
        donor
        for donor in donors.values()
        if donor.digest != own.digest and donor.classes == own.classes
    ]
    if not others:
        raise ValueError(
            "GrandAverage() needs another participant with the same classes, and there "
            "is none. Leave this model out, or give Template an Evoked."
        )
    means = {
        target: _mean([donor.patterns[target] for donor in others], pattern)
        for target, pattern in own.patterns.items()
    }
    return means.get(None, means)


def with_template(chain: Chain, template: Any) -> Chain:
    """Put the template wherever the placeholder is."""
    name, last = chain.steps[-1]
    return Chain.of([*chain.steps[:-1], (name, _replace(last, template))])


def _mean(patterns: list[mne.Evoked], like: mne.Evoked) -> mne.Evoked:
    """Average by channel name and time, on the sensors most like the recipient's."""
    wanted = set(like.ch_names)
    mean = max(patterns, key=lambda p: len(wanted & set(p.ch_names))).copy()
    total, count = np.zeros((2, *mean.data.shape))
    slack = 0.01 / mean.info["sfreq"]
    for pattern in patterns:
        covered = np.abs(mean.times.clip(*pattern.times[[0, -1]]) - mean.times) < slack
        rows = dict(zip(pattern.ch_names, pattern.data, strict=True))
        for index, channel in enumerate(mean.ch_names):
            if channel in rows:
                total[index] += covered * np.interp(
                    mean.times, pattern.times, rows[channel]
                )
                count[index] += covered
    mean.data, mean.nave = total / count, len(patterns)
    mean.comment = f"Mean of {len(patterns)} other participants"
    return mean


def _holds_placeholder(thing: Any) -> bool:
    """Search the parameters of an estimator, at any depth."""
    if isinstance(thing, list | tuple):
        return any(map(_holds_placeholder, thing))
    if hasattr(thing, "get_params") and not isinstance(thing, GrandAverage | type):
        return _holds_placeholder(list(thing.get_params(deep=False).values()))
    return isinstance(thing, GrandAverage)


def _replace(thing: Any, template: Any) -> Any:
    """Copy an estimator, with the template for the placeholder."""
    if isinstance(thing, GrandAverage):
        return template
    if not _holds_placeholder(thing):
        return thing
    if isinstance(thing, list | tuple):
        return type(thing)(_replace(item, template) for item in thing)
    given = thing.get_params(deep=False)
    return type(thing)(
        **{key: _replace(value, template) for key, value in given.items()}
    )
