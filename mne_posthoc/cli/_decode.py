"""The ``decode`` command."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import joblib
import matplotlib
import mne
import pandas as pd

from ..evaluation import evaluate
from ..features._checks import listing
from ..io import write_model
from ..report._page import make_report
from ..report._results import (
    Results,
    mean_pattern,
    score_table,
    show_interval,
    summary_table,
)
from ._console import Notes, note, say
from ._inputs import Inputs, gather
from ._models import make_cleaning, make_models
from ._output import choose_folder, staged, write_csv
from ._recordings import Participant, find_sources, has_baseline, identify, path_of

_PATTERN_FILES = {"modified": "pattern-ave.fif", "initial": "pattern_initial-ave.fif"}


@dataclass(frozen=True)
class _Labelled:
    """Loads a participant in a worker, with the targets as the only metadata."""

    participant: Participant
    column: str

    def __call__(self) -> mne.BaseEpochs:
        epochs = self.participant()
        with mne.use_log_level("error"):
            epochs.metadata = self.participant.trials["target"].to_frame(self.column)
        return epochs


def run(options: Namespace) -> int:
    """Decode the files on the command line."""
    return decode(options, lambda _: find_sources(options.files, options.bids_task))


def decode(options: Namespace, find: Callable[[Path], dict[str, list[Any]]]) -> int:
    """Check, cross-validate, and write the results.

    ``find`` lists each participant's runs, and may add files to the folder it gets.
    """
    matplotlib.use("agg")
    out = choose_folder(options.out, options.default_out, options.overwrite)
    notes = Notes()
    with staged(out, options.overwrite) as stage, notes.collect(options.verbose):
        inputs = gather(find(stage), options, notes)
        models, cleaning = make_models(inputs, options), make_cleaning(inputs, options)
        say(_plan(inputs, cleaning is not None))
        notes.show()
        is_long = cleaning is not None or len(inputs.participants) > 1
        if is_long and options.jobs == 1 and (cores := joblib.cpu_count()) > 1:
            say(f"This runs on one of {cores} cores; --jobs uses more.")
        results = _evaluate(inputs, models, cleaning, options)
        say("Writing the report")
        _write(stage, results, inputs)
        report = make_report(results, notes.lines)
        report.save(stage / "report.html", open_browser=False, verbose="error")
        notes.show()
    print(_scores_in_words(results))
    print(f"\nThe report is {out / 'report.html'}")
    if len(failures := results.study.failures):
        who = listing(failures["participant"].unique())
        sys.stdout.flush()
        say(f"mne-posthoc: error: the results lack some models of {who}; see above.")
        return 1
    return 0


def _plan(inputs: Inputs, cleaned: bool) -> str:
    """Say what is about to be done."""
    targets = pd.concat(p.trials["target"] for p in inputs.participants.values())
    who = listing(inputs.participants, 4)
    what = f"Regression of {inputs.target}"
    if inputs.task == "classification":
        what = f"Classification of {_counts(targets)}"
    how = ", preprocessed within each fold" if cleaned else ""
    return f"{what} on {len(targets)} epochs of {who}{how}"


def _counts(labels: pd.Series) -> str:
    """List the classes with their sizes."""
    counts = labels.value_counts().sort_index()
    return listing((f"{label} ({n})" for label, n in counts.items()), 40)


def _evaluate(
    inputs: Inputs, models: dict[str, Any], cleaning: Any, options: Namespace
) -> Results:
    """Cross-validate, and gather what the report needs."""
    people = inputs.participants
    study = evaluate(
        {name: _Labelled(own, inputs.target) for name, own in people.items()},
        models,
        inputs.target,
        preprocessor=cleaning,
        cv=options.folds,
        groups={name: own.trials.get("group") for name, own in people.items()},
        keep_models=True,
        n_jobs=options.jobs,
        random_state=options.seed,
    )
    baseline, *_, model = models
    if model not in set(study.scores["model"]):
        name, _, error, _ = study.failures.query("model == @model").iloc[0]
        raise ValueError(f"{path_of(people[name].sources[0])}: {error}")
    data = pd.DataFrame(
        {
            "Participant": name,
            "Files": ", ".join(map(path_of, own.sources)),
            "Epochs": len(own.trials),
            "Events": _counts(own.trials["event"]),
            "Bad channels": ", ".join(own.info["bads"]) or "none marked",
        }
        for name, own in people.items()
    )
    template = options.template and f"the template {Path(options.template).name}"
    if options.template == "others":
        template = "the mean pattern of the other participants"
    return Results(
        study,
        model,
        baseline,
        inputs.target,
        data,
        dict(people),
        inputs.folds,
        f"{_cutting(inputs)} {_targets(inputs, options)}".strip(),
        template,
        options.command_line,
    )


def _cutting(inputs: Inputs) -> str:
    """Say how continuous data became epochs."""
    people = inputs.participants.values()
    recipe = next(iter(people)).recipe
    if recipe.window is None:
        return ""
    (low, high), edges = recipe.band, []
    if low and any(p.info["highpass"] < low * (1 - 1e-6) for p in people):
        edges.append(f"high-passed at {low:g} Hz")
    tops = [min(p.info["lowpass"], p.info["sfreq"] / 2) for p in people]
    if high and max(tops) > high * (1 + 1e-6):
        edges.append(f"low-passed at {high:g} Hz")
    filtered = " and ".join(edges) + " (zero-phase 4th-order Butterworth), then "
    events = sorted({event for p in people for event in p.trials["event"]})
    baseline = ", and the mean before the event was subtracted"
    return (
        f"The continuous data were {filtered if edges else ''}cut from "
        f"{recipe.window[0]:g} to {recipe.window[1]:g} s around the events "
        f"{listing(events, 20)}{baseline if has_baseline(recipe.window) else ''}."
    )


def _targets(inputs: Inputs, options: Namespace) -> str:
    """Say what was done to the targets."""
    sentences = []
    if n := sum(p.n_missing for p in inputs.participants.values()):
        sentences.append(f"Epochs without a target were left out ({n} in all).")
    if options.transform:
        plus = "one plus " if options.transform == "log1p" else ""
        sentences.append(
            f"The target was the natural logarithm of {plus}{options.target}."
        )
    return " ".join(sentences)


def _write(folder: Path, results: Results, inputs: Inputs) -> None:
    """Write the tables, the patterns and the models."""
    study, several = results.study, len(inputs.participants) > 1
    write_csv(score_table(study), folder / "scores.csv")
    if results.is_group:
        write_csv(summary_table(study), folder / "summary.csv")
    write_csv(study.params, folder / "parameters.csv")
    write_csv(_predictions(results, inputs), folder / "predictions.csv")
    for name, model in results.fitted.items():
        own = folder / "participants" / name if several else folder
        own.mkdir(parents=True, exist_ok=True)
        model.recipe_ = asdict(inputs.participants[name].recipe_for_new_files)
        model.trained_on_ = inputs.participants[name].digests
        model.predicts_ = inputs.target
        write_model(model, own / "model.h5")
        for kind, file in _PATTERN_FILES.items():
            patterns = [
                study.get_patterns(results.model, target, kind)[name]
                for target in results.pattern_targets
            ]
            mne.write_evokeds(own / file, patterns)
    for kind, file in _PATTERN_FILES.items() if several else ():
        try:
            means = [mean_pattern(results, t, kind) for t in results.pattern_targets]
        except ValueError as error:
            note(f"There is no mean pattern. {error}")
        else:
            mne.write_evokeds(folder / file, means)


def _predictions(results: Results, inputs: Inputs) -> pd.DataFrame:
    """List the out-of-fold predictions, each with its place in the file."""
    tables = []
    for name, own in results.study.predictions.groupby("participant", sort=False):
        participant, own = inputs.participants[name], own.reset_index(drop=True)
        trials = participant.trials.iloc[own["epoch"]].reset_index(drop=True)
        where = identify(trials)
        where.insert(
            0, "file", [path_of(participant.sources[i]) for i in trials["run"]]
        )
        first, rest = own[["participant", "model", "fold"]], own.loc[:, "y":]
        tables.append(pd.concat([first, where, rest], axis=1))
    return pd.concat(tables).rename(columns={"y": "target"})


def _scores_in_words(results: Results) -> str:
    """Lay out the scores for a terminal."""
    table = summary_table(results.study)
    n = results.study.scores["participant"].nunique()
    over = f"{n} participants" if n > 1 else f"{table['n_folds'].iloc[0]} folds"
    width = table["model"].str.len().max()
    lines = [
        f"\nCross-validated {results.metric}, mean of {over} "
        f"(chance {table['chance'].iloc[0]:g}):"
    ]
    for row in table.itertuples():
        interval = show_interval(row.ci_low, row.ci_high)
        role = "  baseline" if row.model == results.baseline else ""
        lines.append(
            f"  {row.model:<{width}}  {row.score:6.3f}  (95 %: {interval}){role}"
        )
    return "\n".join(lines)
