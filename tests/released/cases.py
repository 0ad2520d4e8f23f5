"""Small seeded analyses, whose released results are kept in outputs.npz.

They use public names only. Each returns a dict of results, which record.flatten turns
into named arrays. Cases with "denoised" in their name, and no others, use the default
pattern of the time-resolved models.
"""

import html
import re
import tempfile
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.decoding import (
    GeneralizingEstimator,
    LinearModel,
    SlidingEstimator,
    Vectorizer,
)
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier, RidgeCV
from sklearn.model_selection import KFold, LeaveOneGroupOut, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mne_posthoc as ph
from mne_posthoc import covariance as cov
from mne_posthoc import datasets, encoding, features, patterns, preprocessing
from mne_posthoc import evaluation as ev
from mne_posthoc.io import write_study
from mne_posthoc.report import make_report

CASES = {}
# Relative noise on the simulated data, to see which results amplify round-off.
JITTER = 0.0
CHANNELS = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]
TIMES = np.arange(-2, 8) / 20
OUTPUTS = ("predict", "predict_proba", "decision_function", "transform")

Classifier, Regressor = ph.PostHocClassifier, ph.PostHocRegressor
TimeClassifier = partial(ph.TimeResolvedClassifier, pattern=None)
TimeRegressor = partial(ph.TimeResolvedRegressor, pattern=None)
Logistic = partial(LogisticRegression, C=0.1, solver="newton-cholesky", tol=1e-10)
evaluate = partial(ev.evaluate, cv=3, progress=False)


def case(function):
    CASES[function.__name__] = function
    return function


def add(prefix, function, **variants):
    """Add a case for each dict of arguments."""
    for name, arguments in variants.items():
        CASES[f"{prefix}_{name}"] = partial(function, **arguments)


# The data


def jitter(data):
    return data * (1 + JITTER * np.random.default_rng(0).normal(size=data.shape))


def make_info(sfreq=20.0, names=CHANNELS):
    return mne.create_info(names, sfreq, "eeg").set_montage("biosemi32")


def wave(channel=3.0, latency=0.2):
    space = np.exp(-(((np.arange(len(CHANNELS)) - channel) / 1.5) ** 2))
    return 1e-6 * np.outer(space, np.exp(-(((TIMES - latency) / 0.08) ** 2)))


def template(**where):
    return mne.EvokedArray(wave(**where), make_info(), tmin=TIMES[0])


def simulate(seed=0, n=48, classes=2, spacing=40):
    """Make epochs with unequal classes, a target "y", four runs and one artifact."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.resize([*range(classes)] * 2 + [0], n))
    y = (codes == 1) + 0.5 * rng.normal(size=n)
    z = 0.5 * y + rng.normal(size=n)
    mixing = np.eye(6) + 0.3 * np.random.default_rng(99).normal(size=(6, 6))
    noise = rng.normal(size=(n, 6, len(TIMES) + 1))
    data = 0.6e-6 * mixing @ (noise[..., 1:] + 0.7 * noise[..., :-1])
    data[3] *= 4
    data += 1.5 * np.multiply.outer(y, wave())
    data += 1.5 * np.multiply.outer(codes == 2, wave(1.0, 0.1))
    metadata = {"y": y, "z": z, "run": np.arange(n) * 4 // n}
    metadata["label"] = np.array(list("abc"))[codes]
    return mne.EpochsArray(
        jitter(data),
        make_info(),
        np.c_[100 + spacing * np.arange(n), np.zeros(n, int), codes + 1],
        tmin=TIMES[0],
        event_id={name: i + 1 for i, name in enumerate("abc"[:classes])},
        metadata=pd.DataFrame(metadata),
    )


def simulate_group(size=3, classes=2, n=36):
    return [simulate(10 + i, n, classes) for i in range(size)]


def simulate_rhythms(seed=0, n=48, classes=2):
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.arange(n) % classes)
    data = rng.normal(size=(n, 4, 64))
    phases = 2 * np.pi * (10 * np.arange(64) / 64 + rng.random((n, 1)))
    data[np.arange(n), codes] += 0.5 * np.sin(phases)
    return mne.EpochsArray(
        jitter(1e-6 * data),
        make_info(64.0, CHANNELS[:4]),
        np.c_[100 * np.arange(n), np.zeros(n, int), codes + 1],
        event_id={name: i + 1 for i, name in enumerate("abc"[:classes])},
        metadata=pd.DataFrame({"day": np.arange(n) % 2, "run": np.arange(n) * 4 // n}),
    )


def as_input(epochs, form, y):
    """Give X and y as Epochs with y, or as a 3-D or 2-D array with its values."""
    if form == "epochs":
        return epochs, y
    X = epochs.get_data()
    values = epochs.events[:, 2] if y is None else epochs.metadata[y].to_numpy()
    return (X if form == "3d" else X.reshape(len(X), -1)), values


# What is kept of a model


def attributes(model):
    names = [n for n in dir(model) if n.endswith("_") and not n.startswith("_")]
    return {name: getattr(model, name) for name in names if hasattr(model, name)}


def describe(model, X, y=None):
    found = attributes(model)
    for name in (*OUTPUTS, "get_component", "predict_latents"):
        if hasattr(model, name):
            found[name] = getattr(model, name)(X)
    if hasattr(model, "score"):
        found["score"] = model.score(X, y)
    if hasattr(model, "get_feature_names_out"):
        found["get_feature_names_out"] = model.get_feature_names_out()
    if isinstance(X, mne.BaseEpochs) and hasattr(model, "get_filter"):
        found["get_patterns"] = each = model.get_patterns()
        found["get_patterns(initial)"] = model.get_patterns(kind="initial")
        for target in each if len(each) > 1 else [None]:
            found[f"get_pattern({target})"] = model.get_pattern(target)
            found[f"get_filter({target})"] = model.get_filter(target)
    return found


def fit(model, y=None, classes=2, form="epochs", given=()):
    train, test = simulate(0, 48, classes), simulate(1, 12, classes)
    extras = {
        "groups": train.metadata["run"].to_numpy(),
        "sample_weight": np.random.default_rng(2).uniform(0.5, 2, len(train)),
        "unlabelled": as_input(simulate(3, 20, classes), form, y)[0],
    }
    model = clone(model).fit(*as_input(train, form, y), **{k: extras[k] for k in given})
    return describe(model, *as_input(test, form, y))


# The post-hoc estimators


class Power(patterns.PatternModifier):
    """A user's own modification, with a fixed parameter."""

    def prepare(self, context):
        self.ramp_ = 1 + context.times
        return [patterns.Parameter("power", 2.0, (0.0, 4.0))]

    def apply(self, patterns, power):
        return patterns * self.ramp_**power


def after_onset(pattern, times):
    return pattern * (times > 0)


FIXED = {"cov": cov.Shrinkage(0.3), "pattern": None}
NOISE = mne.Covariance(1e-12 * (np.eye(6) + 0.2), CHANNELS, [], [], 100)
WINDOW = patterns.GaussianWindow(0.2, 0.1)
SMOOTH = patterns.Smooth(0.05, 0.04)

for prefix, make, y in [
    ("classifier", Classifier, None),
    ("regressor", Regressor, "y"),
]:
    add(
        prefix,
        partial(fit, y=y),
        default=dict(model=make()),
        array=dict(model=make(), form="3d"),
        flat_array=dict(model=make(), form="2d"),
        groups=dict(model=make(), given=["groups"]),
        sample_weight=dict(model=make(), given=["sample_weight"]),
        unlabelled=dict(model=make(), given=["unlabelled"]),
        part=dict(model=make(picks=["Cz", "C4", "Pz"], tmin=0, tmax=0.3, robust=False)),
        inner_folds=dict(model=make(cv=3, scaling="feature")),
        unit_gain=dict(model=make(**FIXED, normalizer="unit_gain", scaling=None)),
        least_squares=dict(model=make(**FIXED, normalizer="least_squares")),
        squared_error=dict(
            model=make(cov=cov.Shrinkage(), pattern=None, objective="squared_error")
        ),
        fixed_weighted=dict(
            model=make(**FIXED, robust=True), given=["groups", "sample_weight"]
        ),
    )
add(
    "classifier",
    fit,
    three=dict(model=Classifier(), classes=3),
    three_array=dict(model=Classifier(), classes=3, form="3d", y="label"),
    three_weighted=dict(
        model=Classifier(), classes=3, given=["groups", "sample_weight"]
    ),
    three_window=dict(model=Classifier(cov=cov.L2(1.0), pattern=WINDOW), classes=3),
    column=dict(model=Classifier(), y="label"),
    balanced=dict(model=Classifier(class_weight="balanced")),
    logistic_loss=dict(
        model=Classifier(cov=cov.Shrinkage(), pattern=None, objective="logistic")
    ),
    on_logistic=dict(model=Classifier(Logistic(), **FIXED)),
    on_logistic_three=dict(model=Classifier(Logistic(), **FIXED), classes=3),
    on_ridge=dict(model=Classifier(RidgeClassifier(10.0))),
    on_lda=dict(
        model=Classifier(
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.3),
            **FIXED,
            normalizer=None,
        )
    ),
)
add(
    "regressor",
    partial(fit, y="y"),
    on_ridge=dict(model=Regressor(Ridge(10.0), cov=cov.L2(1.0), pattern=WINDOW)),
    on_ridge_cv=dict(model=Regressor(RidgeCV([1.0, 10.0, 100.0]), **FIXED)),
    two_targets=dict(model=Regressor(), y=["y", "z"]),
    two_targets_array=dict(model=Regressor(**FIXED), y=["y", "z"], form="3d"),
    no_covariance=dict(model=Regressor(cov=None, pattern=None, tmin=0.15, tmax=0.2)),
)
for name, modification in {
    "l2": cov.L2(),
    "l2_fixed": cov.L2(2.0),
    "shrinkage": cov.Shrinkage(),
    "shrinkage_range": cov.Shrinkage((0.1, 0.5)),
    "kronecker": cov.Kronecker(),
    "kronecker_fixed": cov.Kronecker(0.3, 0.4),
    "spatio_temporal": cov.SpatioTemporal(),
    "spatio_temporal_fixed": cov.SpatioTemporal(0.3, 0.4, 0.5),
    "noise_prior": cov.NoisePrior(NOISE),
    "noise_prior_fixed": cov.NoisePrior(NOISE, 0.4, 0.3),
}.items():
    CASES[f"cov_{name}"] = partial(fit, Regressor(cov=modification, pattern=None), "y")
for name, modification in {
    "denoise": patterns.Denoise(),
    "window": patterns.GaussianWindow(),
    "window_fixed": WINDOW,
    "smooth": patterns.Smooth(),
    "smooth_fixed": SMOOTH,
    "spatial": patterns.SpatialPrior(["Cz", "C4", "Pz"]),
    "topography": patterns.SpatialPrior(topography=template(), weight=0.5),
    "template": patterns.Template(template(channel=2.5)),
    "shift": [patterns.Template(template(latency=0.15), 0.8), patterns.TimeShift()],
    "zero_baseline": patterns.ZeroBaseline(),
    "function": after_onset,
    "subclass": Power(),
    "list": ["auto", WINDOW, patterns.Template(template(), 0.3)],
}.items():
    model = Regressor(cov=cov.Shrinkage(0.3), pattern=modification)
    CASES[f"pattern_{name}"] = partial(fit, model, "y")


@case
def regressor_on_frozen():
    base = Ridge(1e-11).fit(*as_input(simulate(4), "2d", "y"))
    model = Regressor(FrozenEstimator(base), **FIXED)
    model.fit(*as_input(simulate(), "2d", "y"))
    return describe(model, *as_input(simulate(1, 12), "2d", "y"))


def adapt(model, y=None):
    model = clone(model).fit(simulate(), y).update_covariance(simulate(2, 12))
    return describe(model, simulate(1, 12), y)


add(
    "update_covariance",
    adapt,
    classifier=dict(model=Classifier(adapt="cumulative")),
    regressor=dict(model=Regressor(**FIXED, adapt=40), y="y"),
)
TEMPLATES = {"late": template(), "early": template(channel=1.0, latency=0.1)}
add(
    "beamformer",
    fit,
    default=dict(model=ph.Beamformer(template())),
    fixed=dict(model=ph.Beamformer(template(), cov=cov.Shrinkage(0.3), tmin=0)),
    two=dict(model=ph.Beamformer(TEMPLATES, cov=cov.Kronecker(0.3, 0.5)), classes=3),
)


@case
def pipeline_patterns():
    epochs, found = simulate(), {}
    for name, steps in {
        "plain": [features.EpochsVectorizer(), StandardScaler(), Ridge(10.0)],
        "reduced": [features.EpochsVectorizer(), PCA(8), Regressor(**FIXED)],
        "selected": [features.EpochsVectorizer(), SelectKBest(f_regression), Ridge()],
        "mne": [Vectorizer(), StandardScaler(), LinearModel(Ridge(10.0))],
        "ours": [preprocessing.Baseline(), Regressor()],
    }.items():
        X, y = as_input(epochs, "3d", "y")
        model = make_pipeline(*steps).fit(X if name == "mne" else epochs, y)
        found[name] = ph.get_pattern(model, epochs), ph.get_filter(model, epochs)
    return found


def with_mixed_sensors(*args):
    """Make EEG with an average reference and a bad channel, beside magnetometers."""
    epochs = simulate(*args)
    data = epochs.get_data() * np.repeat([1, 1e-7], [4, 2])[:, None]
    info = mne.create_info(CHANNELS, 20.0, ["eeg"] * 4 + ["mag"] * 2)
    info["bads"] = ["Fz"]
    mixed = mne.EpochsArray(data, info, epochs.events, TIMES[0], epochs.event_id)
    return mixed.set_eeg_reference(projection=True).apply_proj()


def fit_mixed(model):
    return describe(clone(model).fit(with_mixed_sensors()), with_mixed_sensors(1, 12))


add(
    "mixed_sensors",
    fit_mixed,
    default=dict(model=Classifier()),
    kronecker=dict(model=Classifier(cov=cov.Kronecker(0.3, 0.4), pattern=None)),
    time=dict(model=TimeClassifier()),
    window=dict(model=ph.WindowDiscriminator(0.15, 0.25)),
)

# Over time

for prefix, make, y in [
    ("time_classifier", TimeClassifier, None),
    ("time_regressor", TimeRegressor, "y"),
]:
    add(
        prefix,
        partial(fit, y=y),
        plain=dict(model=make()),
        generalize=dict(model=make(generalize=True, tmin=0.1)),
        array=dict(model=make(), form="3d"),
        sample_weight=dict(model=make(), given=["sample_weight"]),
        kronecker=dict(model=make(cov=cov.Kronecker(0.3, 0.5), pattern=SMOOTH)),
        tuned=dict(model=make(cov=cov.Shrinkage())),
        conditions=dict(model=make(train_on="run < 3", test_on="run > 0")),
        denoised=dict(model=make(pattern="auto")),
        denoised_generalize=dict(model=make(pattern="auto", generalize=True, tmin=0.1)),
    )
add(
    "time_classifier",
    fit,
    three=dict(model=TimeClassifier(scoring="roc_auc"), classes=3),
    three_generalize=dict(model=TimeClassifier(generalize=True, tmin=0.2), classes=3),
    balanced=dict(
        model=TimeClassifier(class_weight="balanced", scoring="balanced_accuracy")
    ),
    averages=dict(model=TimeClassifier(n_average=2, scoring="roc_auc")),
    other_classes=dict(
        model=TimeClassifier(train_on=["a", "b"], test_on=["a", "c"]), classes=3
    ),
    three_denoised=dict(model=ph.TimeResolvedClassifier(), classes=3),
)


# Groups


def fit_group(model, y=None, classes=2):
    own, test = simulate(0, 24, classes), simulate(1, 12, classes)
    model = clone(model).fit(simulate_group(3, classes), y)
    runs, more = own.metadata["run"].to_numpy(), simulate(2, 20, classes)
    stages = {
        "group": model,
        "aligned": model.align(own),
        "calibrated": model.calibrate(own, y),
        "with_runs": model.calibrate(own, y, runs, unlabelled=more),
    }
    return {name: describe(stage, test, y) for name, stage in stages.items()}


add(
    "group",
    fit_group,
    classifier=dict(model=ph.GroupClassifier()),
    three=dict(model=ph.GroupClassifier(tmin=0.05, tmax=0.25), classes=3),
    balanced=dict(model=ph.GroupClassifier(gain=1.0, class_weight="balanced", tmin=0)),
    regressor=dict(model=ph.GroupRegressor(), y="y"),
)

# Windows

Window = partial(ph.WindowDiscriminator, 0.15, 0.25)
Sliding = partial(ph.SlidingDiscriminator, 0.15, 0.1, n_permutations=19)
add(
    "window",
    fit,
    default=dict(model=Window()),
    array=dict(model=ph.WindowDiscriminator(), form="3d"),
    groups=dict(model=Window(shrinkage=0.2), given=["groups"]),
    logistic=dict(model=Window(estimator="logistic")),
    sklearn=dict(model=Window(estimator=RidgeClassifier(), cv=3)),
    modified=dict(
        model=Window(
            cov=cov.Shrinkage(0.3), pattern=patterns.Template(template(), 0.5), cv=3
        )
    ),
)
add(
    "sliding",
    fit,
    default=dict(model=Sliding()),
    groups=dict(model=Sliding(), given=["groups"]),
    folds=dict(model=Sliding(cv=3, shrinkage=0.2)),
    logistic=dict(model=Sliding(estimator="logistic", cv=3, tmin=0.1)),
)


@case
def window_bit_rate():
    return {"bits": Window().fit(simulate()).bits_per_minute(2.0)}


# Band power

BANDS = {"alpha": (8, 13), "beta": (13, 30)}


def fit_rhythms(classes=2, groups=False, array=False, **settings):
    train, test = simulate_rhythms(0, 48, classes), simulate_rhythms(1, 12, classes)
    runs = train.metadata["run"].to_numpy() if groups else None
    model = ph.LatentGPClassifier("auto" if array else BANDS, **settings)
    if array:
        power = features.BandPower(BANDS).fit(train)
        X, new = power.transform(train), power.transform(test)
        return describe(model.fit(X, train.events[:, 2]), new, test.events[:, 2])
    found = describe(model.fit(train, groups=runs), test)
    found["get_patterns"] = model.get_patterns()
    found["get_pattern(alpha)"] = model.get_pattern("b", band="alpha")
    return found


KERNEL = {"length_scale": 2.0, "variance": 1.0}
add(
    "latent_gp",
    fit_rhythms,
    default={},
    three_days=dict(classes=3, day="day", **KERNEL),
    groups=dict(groups=True, **KERNEL),
    array=dict(array=True, latents="in_sample", **KERNEL),
)

# Encoding


def fit_back_to_back(factors=("y", "z"), form="epochs", groups=False, **settings):
    epochs = simulate()
    X, factors = as_input(
        epochs, form, factors if isinstance(factors, str) else list(factors)
    )
    runs = epochs.metadata["run"].to_numpy() if groups else None
    model = ph.BackToBack(n_splits=3, **settings).fit(X, factors, runs)
    found = attributes(model)
    if form == "epochs":
        found |= {"all": model.get_patterns(), "one": model.get_pattern("y")}
    return found


add(
    "back_to_back",
    fit_back_to_back,
    default={},
    array=dict(form="3d"),
    groups=dict(groups=True, alpha=1.0, scaling="channel"),
    ols=dict(solver="ols", factors="y + C(label)"),
    lasso=dict(solver="lasso", alpha=0.05, tmin=0.15, tmax=0.25),
    sklearn=dict(solver=Ridge(), cv=2, tmin=0.15, tmax=0.25),
)


@case
def encoding_model():
    train, test, formula = simulate(), simulate(1, 6), "y * C(event) + z"
    model = encoding.EncodingModel(tmin=0).fit(train, formula)
    on_array = encoding.EncodingModel().fit(*as_input(train, "3d", ["y", "z"]))
    return attributes(model) | {
        "design": encoding.design_matrix(test, formula),
        "predict": model.predict(test.metadata.assign(event=test.metadata["label"])),
        "score": model.score(test),
        "all": model.get_patterns(),
        "one": model.get_pattern("y"),
        "array": attributes(on_array),
    }


def simulate_raw():
    epochs = simulate()
    data = np.concatenate(epochs.get_data(), axis=1)
    events = epochs.events[:40].copy()
    events[:, 0] = 40 + np.cumsum(np.random.default_rng(0).integers(5, 14, 40))
    return mne.io.RawArray(data, make_info()), events


@case
def encoding_continuous():
    model = encoding.EncodingModel(tmin=0, tmax=0.4)
    model.fit_raw(*simulate_raw(), event_id={"a": 1, "b": 2})
    return attributes(model) | {"all": model.get_patterns()}


@case
def encoding_group():
    model = ph.BackToBack(n_splits=2, alpha=1.0)
    models = [clone(model).fit(one, ["y", "z"]) for one in simulate_group(6)]
    return {
        "exact": encoding.group_influence(models),
        "drawn": encoding.group_influence(models, n_permutations=20),
    }


@case
def fixation_maps():
    one = encoding.fixation_map([1, 4.5], [2, 3], (6, 8), amplitudes=[1, 2])
    other = encoding.fixation_map([2, 9], [2, 1], (6, 8), sigma=0.2)
    return {"map": one, "compared": encoding.compare_fixation_maps(one, other)}


# Transformers and simulations


def transform(step, data=simulate):
    step = clone(step)
    found = {"train": step.fit_transform(data())[:2], "new": step.transform(data(1, 6))}
    return found | attributes(step) | {"names": step.get_feature_names_out()}


def with_eog(*args):
    types = {"Fz": "eog"}
    return simulate(*args).set_channel_types(types, on_unit_change="ignore")


add(
    "transform",
    transform,
    vectorizer=dict(step=features.EpochsVectorizer()),
    vectorizer_part=dict(step=features.EpochsVectorizer(["Cz"], 0, scaling="feature")),
    band_power=dict(step=features.BandPower(), data=simulate_rhythms),
    band_power_days=dict(
        step=features.BandPower(BANDS, day="day"), data=simulate_rhythms
    ),
    baseline=dict(step=preprocessing.Baseline()),
    crop=dict(step=preprocessing.Crop(0, 0.2)),
    filter=dict(step=preprocessing.Filter(None, 5.0)),
    resample=dict(step=preprocessing.Resample(10.0)),
    reference=dict(step=preprocessing.Rereference("average")),
    eog=dict(step=preprocessing.EOGRegressor(), data=with_eog),
)


def simulate_recording():
    """Make a minute of smooth EEG with blinks, a noisy channel and a pop."""
    rng = np.random.default_rng(0)
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    info = mne.create_info([*names, "EOG"], 32.0, ["eeg"] * 32 + ["eog"])
    info.set_montage("biosemi32")
    places = np.array([channel["loc"][:3] for channel in info["chs"][:32]])
    spread = np.exp(-np.sum((places[:, None] - places[::3]) ** 2, axis=-1) / 0.02)
    data = spread @ rng.laplace(size=(11, 1920)) + 0.1 * rng.normal(size=(32, 1920))
    blinks = np.convolve(rng.random(1920) < 0.01, 30 * np.hanning(9), "same")
    data += np.outer(np.exp(30 * (places[:, 1] - 0.09)), blinks)
    data[9] = 3 * rng.normal(size=1920)
    data[20, 420:424] += 40
    data = np.vstack([data, blinks + rng.normal(size=1920)])
    raw = mne.io.RawArray(jitter(5e-6 * data), info)
    return raw.set_annotations(
        mne.Annotations(3 + 2 * np.arange(26), 0, ["a", "b"] * 13)
    )


def clean(params=None, **settings):
    epochs = preprocessing.make_epochs(simulate_recording(), tmax=0.5, h_freq=None)
    chain = preprocessing.make_preprocessor(
        resample=16.0, filter=(0.5, 6.0), **settings
    )
    cleaned = chain.set_params(**params or {}).fit_transform(epochs)
    return {
        "cleaned": cleaned.get_data()[:, 1::4],
        "new": chain.transform(epochs[:1]),
        "steps": preprocessing.describe_cleaning(chain),
        "fitted": {name: attributes(step) for name, step in chain.steps},
    }


add(
    "cleaning",
    clean,
    regression=dict(ica=False),
    # With all components, round-off decides how ICA splits the Gaussian ones.
    ica=dict(
        params={"ica__n_components": 4},
        eog=False,
        ica=True,
        ransac=False,
        repair=False,
        reference="average",
    ),
)


@case
def transferred_template():
    info = make_info(names=["F3", "Cz", "P3", "P4"])
    return {"template": patterns.transfer_template(template(), info)}


@case
def simulated_n400():
    small = {"sfreq": 10.0, "tmax": 0.5, "info": make_info(), "random_state": 0}
    raw, truth = datasets.simulate_n400_raw(4, sfreq=32.0, random_state=0)
    return {
        "n400": datasets.simulate_n400(4, **small),
        "study": datasets.simulate_n400_study(2, 4, **small),
        "raw": (raw.get_data()[::4, ::20], truth.metadata, truth.bads, truth.blinks),
    }


@case
def simulated_others():
    power, truth = datasets.simulate_band_power(
        8, n_classes=2, n_channels=4, random_state=0
    )
    return {
        "factors": datasets.simulate_factors(
            6, n_channels=4, n_times=10, sfreq=20.0, random_state=0
        ),
        "band_power": (power.get_data()[..., :5], power.metadata, truth),
    }


# Evaluation


def describe_study(study, timed=(), matrices=(), classes=False, with_patterns=None):
    tables = "scores fold_scores predictions params failures chance metric"
    tables += " time_scores generalization_scores"
    found = {name: getattr(study, name) for name in tables.split()}
    found |= {"summary": study.summary(), "participants": study.get_participants()}
    for name in study.scores["model"].unique():
        own = found[f"model {name}"] = {"participants": study.get_participants(name)}
        if name in timed:
            own["time_courses"] = study.get_time_courses(name)
        elif classes:
            own["confusion"] = study.confusion_matrix(name)
            own["shares"] = study.confusion_matrix(name, "sub-01", normalize=True)
        if name in matrices:
            own["generalization"] = study.get_generalization(name)
        for target in (with_patterns or {}).get(name, []):
            for kind in ("modified", "initial"):
                own[f"{kind} {target}"] = study.get_patterns(name, target, kind)
    return found


def run(models, y=None, size=1, classes=2, spacing=40, describe=None, **settings):
    data = (
        simulate_group(size, classes) if size > 1 else simulate(0, 48, classes, spacing)
    )
    study = evaluate(data, models, y, **settings)
    return describe_study(study, classes=y != "y", **(describe or {}))


def plain(last):
    return make_pipeline(StandardScaler(), last)


def negative_error(model, X, y):
    return -np.abs(model.predict(X) - y).mean()


TWO = {"ridge": plain(RidgeClassifier(30.0)), "post-hoc": Classifier()}
TWO_REGRESSORS = {"ridge": plain(Ridge(30.0)), "post-hoc": Regressor()}
ONE, ONE_REGRESSOR = {"fixed": Classifier(**FIXED)}, {"fixed": Regressor(**FIXED)}
BOTH = {"with_patterns": {"ridge": [None], "post-hoc": [None]}}
HALVES = [(np.arange(24), np.arange(24, 48)), (np.arange(24, 48), np.arange(24))]
add(
    "evaluate",
    run,
    classes=dict(models=TWO, describe=BOTH),
    three=dict(models=TWO, classes=3, describe={"with_patterns": {"post-hoc": "ac"}}),
    regression=dict(models=TWO_REGRESSORS, y="y", describe=BOTH),
    group=dict(models=TWO, size=3, describe=BOTH),
    group_regression=dict(models=TWO_REGRESSORS, y="y", size=2, groups="run"),
    unnamed=dict(models=list(TWO.values()), y="label", refit=False, random_state=1),
    runs=dict(models=TWO, groups="run"),
    overlapping=dict(models=ONE, spacing=8),
    blocks=dict(models=ONE, cv=ev.BlockFolds(4)),
    splitter=dict(models=ONE, cv=LeaveOneGroupOut(), groups="run"),
    shuffle_split=dict(
        models=ONE_REGRESSOR, y="y", cv=ShuffleSplit(3, test_size=0.3, random_state=0)
    ),
    listed_folds=dict(models=ONE, cv=HALVES),
    small_folds=dict(models=ONE_REGRESSOR, y="y", cv=8),
    accuracy=dict(models=ONE, scoring="accuracy"),
    balanced_accuracy=dict(models=ONE, scoring="balanced_accuracy", classes=3),
    f1=dict(models=ONE, scoring="f1"),
    log_loss=dict(models=ONE, scoring="neg_log_loss"),
    r2=dict(models=ONE_REGRESSOR, y="y", scoring="r2", cv=KFold(3)),
    own_scorer=dict(models=ONE_REGRESSOR, y="y", scoring=negative_error),
    preprocessor=dict(models=TWO, preprocessor=preprocessing.Baseline(), describe=BOTH),
    window=dict(
        models={"window": Window()}, describe={"with_patterns": {"window": [None]}}
    ),
    ladder=dict(
        models=ev.make_ladder(
            "regression", center=0.2, width=0.1, group=True, tmin=0.1
        ),
        y="y",
        size=3,
        cv=2,
        refit=False,
    ),
    ladder_classes=dict(
        models=ev.make_ladder("classification", templates=False, tmin=0.1),
        cv=2,
        refit=False,
    ),
    templates=dict(
        models={
            "others": Classifier(
                cov=cov.Shrinkage(0.3),
                pattern=patterns.Template(ev.GrandAverage(), 0.5),
            )
        },
        size=3,
        describe={"with_patterns": {"others": [None]}},
    ),
)


def run_over_time(model, matrix=False, ours=True, **settings):
    describe = {"timed": ["time"], "matrices": ["time"] * matrix}
    targets = "a" if settings.get("classes") == 3 else [None]
    describe["with_patterns"] = {"time": targets} if ours else {}
    return run({"time": model}, describe=describe, **settings)


add(
    "evaluate_time",
    run_over_time,
    classes=dict(model=TimeClassifier()),
    three=dict(model=TimeClassifier(), classes=3, scoring="accuracy", groups="run"),
    regression=dict(model=TimeRegressor(), y="y", size=2),
    matrix=dict(model=TimeClassifier(generalize=True, tmin=0.1), matrix=True, size=2),
    conditions=dict(model=TimeClassifier(train_on="run < 2", test_on="run >= 2")),
    denoised=dict(model=ph.TimeResolvedClassifier()),
    mne_sliding=dict(model=SlidingEstimator(plain(RidgeClassifier())), ours=False),
    mne_generalizing=dict(
        model=GeneralizingEstimator(plain(Ridge())),
        y="y",
        cv=2,
        matrix=True,
        ours=False,
    ),
)


@case
def evaluate_band_power():
    models = {
        "linear": make_pipeline(features.BandPower(BANDS), Classifier(**FIXED)),
        "process": ph.LatentGPClassifier(BANDS, **KERNEL),
    }
    return describe_study(evaluate(simulate_rhythms(), models, cv=2), classes=True)


@case
def evaluate_transfer():
    models = {"group": ph.GroupClassifier(), "none": ev.NoLabels(ph.GroupClassifier())}
    study = evaluate(simulate_group(), models, cv=2, keep_models=True)
    found = describe_study(study, classes=True, with_patterns={"group": [None]})
    return found | {"model": describe(study.get_group_model("group"), simulate(1, 12))}


@case
def evaluate_kept_models():
    group = dict(zip(["ann", "bo"], simulate_group(2), strict=True))
    y = {name: epochs.metadata["y"].to_numpy() for name, epochs in group.items()}
    study = evaluate(group, TWO_REGRESSORS, y, cv=2, keep_models=True)
    new = simulate(1, 6)
    return describe_study(study) | {
        "models": {
            name: {key: model.predict(new) for key, model in own.items()}
            for name, own in study.models.items()
        }
    }


@case
def evaluate_unlike_participants():
    group = simulate_group()
    group[0].drop_channels("Fz")
    group[1].crop(tmin=0).reorder_channels(CHANNELS[::-1])
    others = patterns.Template(ev.GrandAverage(), 0.5)
    models = {
        "others": Classifier(cov=cov.Shrinkage(0.3), pattern=others),
        "group": ph.GroupClassifier(picks=CHANNELS[1:], tmin=0),
    }
    return describe_study(evaluate(group, models, cv=2), classes=True)


@case
def evaluate_files_and_cache():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{name}-epo.fif" for name in ("ann", "bo")]
        for path, epochs in zip(paths, simulate_group(2, classes=3), strict=True):
            epochs.metadata = None
            epochs.save(path, fmt="double")
        return {
            run: describe_study(evaluate(paths, ONE, cache_dir=Path(folder) / "cache"))
            for run in ("first", "again")
        }


@case
def evaluate_with_a_failure():
    group = simulate_group(2)
    group[1].drop_channels("Fz")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        study = evaluate(group, ONE | {"Fz": Classifier(**FIXED, picks=["Fz"])})
    found = describe_study(study)
    return found | {"failures": study.failures.drop(columns=["error", "traceback"])}


@case
def comparisons():
    models = TWO | ONE
    study = evaluate(simulate_group(6), models, cv=2, refit=False)
    return {
        "pairs": ev.compare_models(study),
        "baseline": ev.compare_models(study.scores, "ridge", confidence=0.9),
        "drawn": ev.compare_models(study, "ridge", n_permutations=20),
        "chance": ev.compare_to_chance(study),
        "level": ev.compare_to_chance(study, chance=0.7, n_permutations=20),
    }


@case
def clusters():
    models = {
        "matrix": TimeClassifier(generalize=True),
        "frontal": TimeClassifier(picks=["Fz", "C3"]),
    }
    study = evaluate(simulate_group(7), models, cv=2, refit=False)
    return {
        "matrix": ev.cluster_test(study, "matrix"),
        "diagonal": ev.cluster_test(study, "matrix", diagonal=True, tmin=0),
        "drawn": ev.cluster_test(study, "matrix", diagonal=True, n_permutations=30),
        "against": ev.cluster_test(study, "matrix", "frontal", p_threshold=0.1),
    }


def permute(model, y=None, classes=2, test=ev.permutation_test, n=9, **settings):
    epochs = simulate(0, 48, classes)
    if settings.pop("pure_groups", False):
        settings["groups"] = (
            10 * epochs.events[:, 2] + epochs.metadata["run"].to_numpy()
        )
    settings = {"cv": 2, "n_permutations": n, "progress": False} | settings
    return {"result": test(model, epochs, y, **settings)}


add(
    "permutation",
    permute,
    default=dict(model=Classifier()),
    regression=dict(model=Regressor(), y="y"),
    groups=dict(model=Classifier(), groups="run"),
    regression_groups=dict(model=Regressor(), y="y", groups="run"),
    pure_groups=dict(model=Classifier(**FIXED), pure_groups=True, n=4),
    three=dict(model=Classifier(), classes=3, n=3),
    scorer=dict(model=Classifier(**FIXED), scoring="accuracy", n=4),
    sklearn=dict(model=plain(Ridge(30.0)), y="y", n=4),
    sklearn_groups=dict(model=plain(RidgeClassifier(30.0)), groups="run", n=4),
    preprocessor=dict(model=Classifier(), preprocessor=preprocessing.Baseline(), n=4),
)
add(
    "permutation_time",
    partial(permute, test=ev.permutation_test_over_time),
    classes=dict(model=TimeClassifier(), n=19),
    matrix=dict(model=TimeClassifier(generalize=True, tmin=0.1), groups="run"),
    three=dict(model=TimeClassifier(), classes=3, scoring="accuracy", n=4),
    regression=dict(model=TimeRegressor(), y="y"),
    conditions=dict(model=TimeClassifier(train_on="run < 2", test_on="run >= 2"), n=4),
    mne=dict(model=SlidingEstimator(Ridge(1e-11)), y="y", n=2),
    denoised=dict(model=ph.TimeResolvedClassifier(), n=4),
)


def bootstrap(model, y=None, classes=2, **settings):
    epochs = simulate(0, 48, classes)
    settings |= {"n_resamples": 20, "progress": False}
    return {"result": ev.bootstrap_pattern(model, epochs, y, **settings)}


add(
    "bootstrap",
    bootstrap,
    default=dict(model=Classifier()),
    three=dict(model=Classifier(**FIXED), classes=3, target="c", simultaneous=True),
    modified=dict(model=Regressor(), y="y", kind="modified", confidence=0.8),
    groups=dict(model=plain(Ridge(30.0)), y="y", groups=np.arange(48) // 4),
)


def curve(model, y=None, **settings):
    group = simulate_group()
    return {
        "curve": ev.learning_curve(group, model, y, cv=2, progress=False, **settings)
    }


add(
    "learning_curve",
    curve,
    classes=dict(model=ph.GroupClassifier()),
    regression=dict(model=ph.GroupRegressor(), y="y", sizes=[0, 12], groups="run"),
)


# What is written


def read_report(report):
    """Return the words of the summary and of the methods, without the versions."""
    titles, _, pages = report.get_contents()
    found = {}
    for title in ("Summary", "Methods"):
        text = html.unescape(re.sub(r"<[^>]+>", " ", pages[titles.index(title)]))
        text = re.sub(r"(mne-posthoc|MNE-Python|scikit-learn) \d\S*\w", r"\1", text)
        found[title] = " ".join(text.split()).partition(" Versions ")[0]
    return found


def write(models, y=None, size=1, classes=2, test=False, **settings):
    data = simulate_group(size, classes) if size > 1 else simulate(0, 48, classes)
    study = evaluate(data, models, y, cv=2, keep_models=size < 3, **settings)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(study, folder)
        files = [path for path in folder.rglob("*") if path.is_file()]
        found = {path.name: pd.read_csv(path) for path in folder.glob("*.csv")}
        found["files"] = sorted(path.relative_to(folder).as_posix() for path in files)
    result = None
    if test:
        result = ev.permutation_test(
            models["post-hoc"], data, y, cv=2, n_permutations=19, progress=False
        )
    found |= read_report(make_report(study, permutation=result))
    if "time" in models:
        # The release weighed the epochs too, but said so only with refit=True.
        said = "Training epochs with much noise got less weight. "
        found["Methods"] = found["Methods"].replace(said, "")
    return found


add(
    "written",
    write,
    classes=dict(models=TWO, test=True),
    cleaned=dict(
        models={"window": Classifier(cov=cov.Kronecker(0.3, 0.4), pattern=WINDOW)},
        classes=3,
        preprocessor=make_pipeline(
            preprocessing.Baseline(), preprocessing.Filter(None, 5.0)
        ),
        scoring="accuracy",
    ),
    transfer=dict(models={"group": ph.GroupClassifier()}, size=3, refit=False),
    regression=dict(models=TWO_REGRESSORS, y="y", size=2, groups="run"),
    over_time=dict(
        models={"time": TimeClassifier(generalize=True, tmin=0.1)}, size=6, refit=False
    ),
)
