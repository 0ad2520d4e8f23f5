"""The methods paragraph, which says only what happened."""

from typing import Any

import mne
import numpy as np
import sklearn
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from .. import __version__
from .._arrays._checks import high_pass_caveat
from .._estimator._declaration import name_steps
from .._text import joined, span
from ..decoding._groups._estimators import GroupModel
from ..decoding._modifications import _steps
from ..decoding._posthoc import PostHocModel
from ..decoding._time_resolved import TimeResolvedModel
from ..evaluation._adapters import last_step
from ..evaluation._intervals import score_table
from ..evaluation._wrappers import NoLabels
from ..features import EpochsVectorizer
from ..io._results._analysis import Results
from ..linear._parameters import is_auto
from ._cleaning import name_types, say_cleaning
from ._references import cited_in

_MODIFICATIONS = {
    "SpatioTemporal": "the covariance was shrunk toward a model of independent spatial "
    "components that each have their own spectrum",
    "default": "the covariance was a mixture of the sample covariance, a tapered "
    "block-Toeplitz matrix (Sosulski & Tangermann, 2022) and a model of independent "
    "spatial components, in shares set by the size of the data",
    "Shrinkage": "the covariance was shrunk toward a scaled identity matrix",
    "Kronecker": "the covariance was shrunk separately over channels and over time "
    "(Kronecker shrinkage)",
    "L2": "a constant was added to the diagonal of the covariance",
    "NoisePrior": "the covariance was shrunk toward a measured noise covariance",
    "Denoise": "the pattern was replaced by its posterior mean, averaged over Gaussian "
    "priors of varying smoothness, latency and strength",
    "GaussianWindow": "the pattern was multiplied by a Gaussian window in time",
    "Smooth": "the pattern was smoothed",
    "SpatialPrior": "the pattern was pulled toward given channels or a given map",
    "Template": "the pattern was pulled toward a template",
    "TimeShift": "the pattern was shifted in time",
    "ZeroBaseline": "the pattern was shrunk toward zero before the stimulus",
}
_SCALING = {
    "channel": " on standardized channels",
    "feature": " on standardized features",
}


def write_methods(results: Results) -> tuple[str, list[str]]:
    """Return the paragraph and its references."""
    parts = [
        _data(results),
        results.origin.cutting if results.origin else "",
        say_cleaning(results),
        describe_models(results),
        _validation(results),
        _statistics(results),
        say_over_time(results),
        say_transfer(results),
        f"We used mne-posthoc {__version__}, MNE-Python {mne.__version__} (Gramfort et "
        f"al., 2013) and scikit-learn {sklearn.__version__} (Pedregosa et al., 2011).",
    ]
    text = " ".join(filter(None, parts))
    return text, cited_in(text)


def _data(results: Results) -> str:
    about = [results.records.participants[name] for name in results.participants]
    what = results.target
    if results.classes:
        what = f"{what} ({joined(results.classes)})"
    who = f"each of {len(about)} participants" if about[1:] else "one participant"
    text = f"We decoded {what} from {span(a.n_epochs for a in about)} epochs of {who}"
    # A pattern has the channels and times that reached the model.
    by_class = results.records.patterns(results.model, "modified").values()
    if not (own := [pattern for each in by_class for pattern in each.values()]):
        return f"{text}."
    types = name_types([kind for p in own for kind in p.get_channel_types()])
    # But that of a window model has one sample for each window.
    windows = [fit.window for fit in results.fits.values() if fit.window]
    windows = windows or [(p.times[0], p.times[-1], p.info["sfreq"]) for p in own]
    first, last, rate = (span(column) for column in np.round(windows, 3).T + 0.0)
    return (
        f"{text}, using {span(len(p.ch_names) for p in own)} {types} channels from "
        f"{first} s to {last} s at {rate} Hz."
    )


def _validation(results: Results) -> str:
    study = results.study
    about = [results.records.participants[name] for name in results.participants]
    n_folds = study.scores.loc[study.scores["model"] == results.model, "n_folds"]
    metric = results.metric
    if len(results.classes) > 2 and study.metric == "roc_auc":
        metric = f"the mean {metric} of each class against the rest"
    who = "All models were" if len(results.records.models) > 1 else "The model was"
    same = " the same" if len(results.records.models) > 1 else ""
    text = (
        f"{who} scored on{same} {span(n_folds)} fold{'s' * (max(n_folds) > 1)} "
        f"{' or '.join(dict.fromkeys(a.folds for a in about))}, by {metric}, "
        f"{averaging(results)}."
    )
    return " ".join([text, *caveats(results)])


def averaging(results: Results) -> str:
    """Say how the folds gave one score, such as "averaged over folds"."""
    about = (results.records.participants[name] for name in results.participants)
    return " or ".join(dict.fromkeys(own.averaging for own in about))


def caveats(results: Results) -> list[str]:
    """Say what, other than the target, may have raised the score."""
    causes = {
        "order": "the target followed the order of recording, so slow drift can pass "
        "for an effect",
        "overlap": "epochs on both sides of a split shared samples, which can raise "
        "the score",
        "copies": "copies of one epoch lay on both sides of a split, which raises the "
        "score",
    }
    sentences = []
    for kind, cause in causes.items():
        if who := [
            n for n, a in results.records.participants.items() if kind in a.caveats
        ]:
            everyone = len(who) == len(results.records.participants)
            start = f"For {'all participants' if everyone else joined(who)}, "
            start = start if results.is_group else "Here "
            sentences.append(f"{start}{cause}.")
    return sentences


def _statistics(results: Results) -> str:
    if results.model == results.timed:
        return ""
    if results.is_group:
        text = (
            "Intervals of the mean are Student's, over participants. Models were "
            "tested against chance by one-sided sign-flip tests"
        )
        if results.baseline:
            text += f", and against {results.baseline!r} by two-sided ones"
        text += ", with Holm's correction." if results.baseline else "."
    elif score_table(results.study)["ci_low"].notna().any():
        text = (
            "Intervals are Student's, over folds, corrected for the overlap of "
            "training sets (Nadeau & Bengio, 2003)."
        )
    else:
        text = ""
    if tests := results.permutations.values():
        count = span(len(test.null_scores) for test in tests)
        text += (
            f" The score of {results.model!r} was tested by repeating the whole "
            f"cross-validation with {count} shuffles of the targets."
        )
    return text.strip()


def describe_models(results: Results) -> str:
    """Describe the reported model and the baseline, and name the others."""
    given = results.records.given
    parts = []
    if not results.fits and (chain := results.records.preprocessor) is not None:
        parts.append(
            f"Each model began with {name_steps(chain)}, fitted on each training set "
            "alone; an optional step was skipped where it could not apply."
        )
    if isinstance(last := last_step(given[results.model]), PostHocModel):
        parts.append(_posthoc(results, last))
    elif results.model != results.timed or type(given[results.model]) is Pipeline:
        parts.append(f"The decoder was {_plain(given[results.model])}.")
    if results.baseline:
        parts.append(f"The baseline was {_plain(given[results.baseline])}.")
    named = (results.model, results.baseline)
    if others := [repr(name) for name in results.comparable if name not in named]:
        parts.append(f"We also ran {joined(others)}.")
    if balanced := [
        repr(name) for name in results.records.models if _is_balanced(given[name])
    ]:
        parts.append(f"In {joined(balanced)}, all classes had the same total weight.")
    return " ".join(parts)


def _is_balanced(model: Any) -> bool:
    """Tell whether any part of a model weighs the classes equally."""
    settings = model.get_params().items()
    return any("class_weight" in key and value == "balanced" for key, value in settings)


def modifications_of(results: Results) -> list[str]:
    """Name the reported model's modifications, also those with nothing to tune."""
    model = last_step(results.records.given[results.model])
    if not isinstance(model, PostHocModel):
        return []
    has_time = all("time" in fit.pattern_axes for fit in results.fits.values())
    if not results.fits and isinstance(
        model.cov, str
    ):  # there was no fit on all epochs
        has_time = _default_covariance(results) != "Shrinkage"
    names = [type(step).__name__ for step in _steps(model.pattern, has_time)]
    if isinstance(model.cov, str):
        return [_default_covariance(results), *names]
    return names if model.cov is None else [type(model.cov).__name__, *names]


def _default_covariance(results: Results) -> str:
    """Tell by its parameters what cov="auto" stood for."""
    params = results.study.params
    names = set(params.loc[params["model"] == results.model, "parameter"])
    if "SpatioTemporal.delta" in names:
        return "default"
    return "Shrinkage" if "Shrinkage.alpha" in names else "SpatioTemporal"


def _posthoc(results: Results, model: PostHocModel) -> str:
    """Describe a post-hoc model from its settings."""
    words = dict(_MODIFICATIONS)
    if results.origin and results.origin.template:
        words["Template"] = f"the pattern was pulled toward {results.origin.template}"
    source = "estimated by regressing the data on the targets"
    if model.estimator is not None:
        source = f"that of {name_steps(model.estimator)}"
    text = (
        "The decoder was a linear model with post-hoc modification (van Vliet & "
        f"Salmelin, 2020){_SCALING.get(model.scaling or '', '')}. Its pattern (Haufe "
        f"et al., 2014) was {source}."
    )
    given = results.records.given[results.model]
    if isinstance(given, Pipeline) and len(given) > 1:
        text += f" It came after {name_steps(given[:-1])}."
    if any(fit.epoch_weights is not None for fit in results.fits.values()):
        text += (
            " Each training epoch was weighted by min(1, m/d), where d is its whitened "
            "noise power and m the median of that."
        )
    if names := modifications_of(results):
        done = (words.get(name, f"{name} was applied") for name in names)
        text += "".join(f" {one[0].upper()}{one[1:]}." for one in done)
    inner = " or ".join(dict.fromkeys(fit.inner_cv for fit in results.fits.values()))
    return (
        f"{text} Any tuning, and the calibration of the outputs, used the training "
        "set alone"
        f"{f' (inner splits: {inner})' if inner else ''}."
    )


def _plain(model: Any) -> str:
    """Describe the usual baseline, and name the steps of any other model."""
    steps = [step for _, step in model.steps] if type(model) is Pipeline else []
    if len(steps) == 2 and isinstance(steps[0], EpochsVectorizer):
        last = steps[1]
        logistic = (
            isinstance(last, GridSearchCV)
            and _is_plain_logistic(last.estimator)
            and set(last.param_grid) in ({"C"}, {"alpha"})
        )
        if logistic or isinstance(last, RidgeCV):
            return (
                f"{'logistic' if logistic else 'ridge'} regression"
                f"{_SCALING.get(steps[0].scaling or '', '')}, with an L2 penalty tuned "
                "within each training set"
            )
    return name_steps(model)


def _is_plain_logistic(model: Any) -> bool:
    """Tell whether this is logistic regression with the default penalty."""
    if not isinstance(model, LogisticRegression):
        return False
    own, usual = model.get_params(), LogisticRegression().get_params()
    return all(own.get(key) == usual.get(key) for key in ("penalty", "l1_ratio"))


def say_over_time(results: Results) -> str:
    """Describe the time-resolved models and their tests, if there are any."""
    if (name := results.timed) is None:
        return ""
    parts = []
    for model in results.records.timed:
        parts += _model(results, model)
        if model in results.records.generalizing:
            parts.append(
                "The model of each time was also tested at all other times (temporal "
                "generalization)."
            )
    patterns = results.records.patterns(name, "modified").values()
    infos = [pattern.info for own in patterns for pattern in own.values()]
    if edges := [info["highpass"] for info in infos if high_pass_caveat(info)]:
        parts.append(
            f"The data had been high-passed at {span(edges)} Hz, which can make an "
            "effect appear before it begins."
        )
    if tests := [t for (model, _), t in results.cluster_tests.items() if model == name]:
        most = max(test.n_permutations for test in tests)
        flips = f", which was compared with the largest of each of {most} flips"
        flips *= most > 0
        parts.append(
            "Scores over time were tested against chance by a one-sided cluster test "
            "on sign flips over participants (Maris & Oostenveld, 2007). A cluster was "
            f"a set of neighbouring t-values above {tests[0].threshold:.2f}, and its "
            f"size their sum{flips}. A cluster shows that there is an effect; its "
            "edges do not show when that begins or ends."
        )
    if tests := list(results.time_tests.values()):
        parts.append(
            "Each participant's scores over time were compared with the highest score "
            f"of each of {span(len(t.null_scores) for t in tests)} shuffles of the "
            "targets, which corrects for the number of times."
        )
    return " ".join(parts)


def _model(results: Results, name: str) -> list[str]:
    """Say what was fitted at each time."""
    model = last_step(results.records.given[name])
    aim = "To decode over time" + f" with {name!r}" * (len(results.records.timed) > 1)
    if not isinstance(model, TimeResolvedModel):
        return [f"{aim}, we used {type(model).__name__}."]
    method = "discriminant" if results.classes else "regression"
    parts = [f"{aim}, a linear {method} was fitted for each sample."]
    if is_auto(model.cov):
        parts.append("All samples shared one noise covariance between channels.")
    elif model.cov is not None:
        parts.append(f"The noise covariance was modified by {_names(model.cov)}.")
    if is_auto(model.pattern):
        parts.append(
            "The pattern was denoised with a prior that was learned from the training "
            "epochs, which shares information between training times."
        )
    elif model.pattern:
        parts.append(f"The pattern was modified by {_names(model.pattern)}.")
    fits = (
        own.declaration
        for own in results.records.models[name].values()
        if own.is_refitted
    )
    if any(fit and fit.epoch_weights is not None for fit in fits):
        parts.append("Training epochs with much noise got less weight.")
    parts.append("The output at each time used the test epoch at that time only.")
    conditions = {"trained": model.train_on, "tested": model.test_on}
    if used := [
        f"{verb} on {own}" for verb, own in conditions.items() if own is not None
    ]:
        parts.append(f"The epochs were split once, and the model was {joined(used)}.")
    if (size := getattr(model, "n_average", None) or 1) > 1:
        parts.append(
            f"Test epochs of one class were averaged in sets of {size} within each "
            "fold (pseudo-trials)."
        )
    return parts


def _names(steps: Any) -> str:
    """Name modifications, whose values are among the study's parameters."""
    steps = steps if isinstance(steps, list | tuple) else [steps]
    return joined(
        "denoising" if is_auto(step) else getattr(step, "__name__", type(step).__name__)
        for step in steps
    )


def say_transfer(results: Results) -> str:
    """Describe the group models and the learning curve, if there are any."""
    given = results.records.given
    models = {name: last_step(given[name]) for name in results.records.models}
    parts = []
    if names := [repr(n) for n, m in models.items() if isinstance(m, GroupModel)]:
        parts.append(
            f"For {joined(names)}, it served in each fold as a prior on the left-out "
            "participant's pattern, and was combined with a post-hoc model of the "
            "training epochs; its weight followed the evidence in those epochs."
        )
    if names := [repr(n) for n, m in models.items() if isinstance(m, NoLabels)]:
        parts.append(
            f"For {joined(names)}, it was adapted in each fold to the training epochs "
            "without their labels; the test epochs were not used."
        )
    if results.learning_curve is not None:
        parts.append(
            "For the learning curve, subsets of each training fold were drawn at "
            "random, and the models with and without the group got the same epochs."
        )
    if not parts:
        return ""
    return (
        "Each participant was also left out in turn, and a group model was fitted on "
        "all epochs of the others. It held their mean pattern, how their patterns "
        f"differed, and their noise covariance. {' '.join(parts)} Scores with a group "
        "model are not independent, since each participant is in the others' groups, "
        "so their p-values and intervals may be too small."
    )
