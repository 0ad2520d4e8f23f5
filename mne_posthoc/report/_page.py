"""The report of an analysis: one HTML file that needs no network."""

import warnings
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..evaluation import compare_models
from ..viz import plot_ladder, plot_pattern_grid
from ..viz._scores import plot_intervals, plot_roc, plot_scatter, plot_tuned_values
from ..viz._side_by_side import Column, draw_side_by_side
from ._cleaning import add_cleaning
from ._methods import cleaning_of, write_methods
from ._results import Results, mean_pattern, score_table, show_interval, summary_table
from ._versions import versions


class _Report(mne.Report):
    """A report that takes figures of any size."""

    def add_figure(self, fig: Figure, *args: Any, **kwargs: Any) -> None:
        # MNE 1.13 shears an image whose width is a hair under a whole number of pixels.
        fig.set_dpi(100)
        fig.set_size_inches(np.ceil(4 * fig.get_size_inches()) / 4)
        super().add_figure(fig, *args, **kwargs)


def make_report(results: Results, notes: Callable[[], list[str]]) -> mne.Report:
    """Put scores, patterns, cleaning and methods on one page.

    The notes are asked for last, since drawing may add to them.
    """
    report = _Report(
        title=f"Decoding {results.target}", image_format="png", verbose="error"
    )
    # A label with two dollar signs is not a formula.
    with plt.rc_context({"text.parse_math": False}):
        _add_scores(report, results)
        _add_patterns(report, results)
        _add_tuning(report, results)
        _add_cleaning(report, results)
    if lines := notes():
        _add_text(report, "Notes", "Warnings and assumptions", _items(lines))
    text, references = write_methods(results)
    _add_text(report, "Methods", "Paragraph", _paragraph(text) + _items(references))
    _add_text(report, "Methods", "Data", _table(results.data))
    command = f'<pre style="white-space: pre-wrap">{escape(results.command)}</pre>'
    software = pd.DataFrame(versions().items(), columns=["Software", "Version"])
    _add_text(report, "Methods", "Command and versions", command + _table(software))
    return report


def _add_scores(report: mne.Report, results: Results) -> None:
    study, summary = results.study, summary_table(results.study)
    over = "participants" if results.is_group else "folds"
    text = (
        f"Each score is {results.metric} on epochs that the model had not seen, "
        f"averaged over {over}. “{results.baseline}” is the plain baseline. "
    )
    if not results.is_group:
        text += (
            "The interval is approximate, as folds share their training data, and "
            "cannot be given if all folds score alike or one cannot be scored."
        )
    html = _paragraph(text) + _table(_for_reading(summary, results.metric))
    if len(study.failures):
        html += _paragraph("These failed, and are missing from the results:", "danger")
        html += _table(study.failures[["participant", "model", "error"]])
    if results.is_group:
        html += _comparison(results)
    _add_text(report, "Scores", "Summary", html)
    _add_figure(report, "Scores", "Intervals", plot_intervals(summary, results.metric))
    if results.is_group:
        _add_figure(report, "Scores", "Participants", plot_ladder(study, show=False))
        table = _for_reading(score_table(study), results.metric)
        _add_text(
            report, "Scores", "All scores", _folded("Show the table", _table(table))
        )
    shown = [m for m in summary["model"] if m in (results.baseline, results.model)]
    if results.classes:
        figure = plot_roc(study.predictions, shown)
        caption = f"The mean curve over {over}. The area under it is the score."
        _add_figure(report, "Scores", "ROC curves", figure, caption)
    else:
        figure = plot_scatter(study.predictions, shown, results.target)
        caption = (
            "One dot an epoch, predicted while it was left out. The noisier the data, "
            "the closer a good model stays to the mean."
        )
        _add_figure(report, "Scores", "Predictions", figure, caption)


def _for_reading(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Round a table of scores and name its columns."""
    table = table.assign(
        score=table["score"].map("{:.3f}".format),
        ci_low=list(map(show_interval, table["ci_low"], table["ci_high"])),
    ).drop(columns=["metric", "ci_high"])
    names = {name: name.removeprefix("n_").capitalize() for name in table.columns}
    return table.rename(columns=names | {"score": metric, "ci_low": "95 % interval"})


def _comparison(results: Results) -> str:
    """Tabulate each model's gain over the baseline."""
    try:
        found = compare_models(results.study, results.baseline)
    except ValueError as error:  # too few participants are left after failures
        return _paragraph(str(error))
    table = {
        "Model": found["model"],
        "Gain": found["difference"].map("{:+.3f}".format),
        "95 % interval": list(map(show_interval, found["ci_low"], found["ci_high"])),
        "Better in": found["n_better"].astype(str) + " of " + found["n"].astype(str),
        "p (Holm)": found["p_holm"].map("{:.2g}".format),
    }
    text = "Against the baseline, by a sign-flip test over participants:"
    return _paragraph(text) + _table(pd.DataFrame(table))


def _add_patterns(report: mne.Report, results: Results) -> None:
    unit = f"the change in the signal for one unit more of {results.target}"
    if len(results.classes) == 2:
        unit = f"{results.classes[1]} minus {results.classes[0]}"
    elif results.classes:
        unit = "one class minus the rest"
    reading = [
        f"The initial pattern is what the data alone say: {unit}, in the sensors' "
        "units. Read it as you would a difference wave.",
        "The modified pattern is what the model looks for, after its priors. These "
        "smooth it and damp it outside a time window, so a flat stretch does not show "
        "that there is no effect.",
        "Both are fitted on all epochs. Noise gives a pattern too: trust it only if "
        "the score is above chance.",
    ]
    _add_text(report, "Patterns", "How to read them", _items(reading))
    for target in results.pattern_targets:
        suffix = "" if target is None else f": {target}"
        try:
            columns = [
                Column(f"{kind.title()} pattern", mean_pattern(results, target, kind))
                for kind in ("initial", "modified")
            ]
        except ValueError:  # the notes say why there is no mean
            pass
        else:
            caption = "The mean over participants." if results.is_group else None
            figure = draw_side_by_side(columns, None, None)
            _add_figure(report, "Patterns", f"On the scalp{suffix}", figure, caption)
        for kind in ("initial", "modified") if results.is_group else ():
            figure = plot_pattern_grid(
                results.study, results.model, target=target, kind=kind, show=False
            )
            title = f"Each participant, {kind}{suffix}"
            _add_figure(report, "Patterns", title, figure)


def _add_tuning(report: mne.Report, results: Results) -> None:
    params = results.study.params
    if figure := plot_tuned_values(params[params["model"] == results.model]):
        caption = (
            "Each fold tunes on its own training epochs. A value that jumps between "
            "folds is one that the data do not pin down."
        )
        _add_figure(report, "Tuning", "Tuned values", figure, caption)


def _add_cleaning(report: mne.Report, results: Results) -> None:
    cleaned = {n: m for n, m in results.fitted.items() if cleaning_of(m) is not None}
    text = "None: the epochs were decoded as they are. --clean turns it on."
    if cleaned:
        text = (
            "Shown is the fit on all epochs, which the saved model holds. For the "
            "scores, every step was fitted anew on each training set."
        )
    _add_text(report, "Cleaning", "Overview", _paragraph(text))
    for name, model in cleaned.items():
        section = f"Cleaning of {name}" if results.is_group else "Cleaning"
        try:
            add_cleaning(report, model, results.load[name](), section=section)
        except (ValueError, OSError) as error:  # not worth the loss of the results
            message = f"{name}: the cleaning could not be drawn. {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def _add_text(report: mne.Report, section: str, title: str, html: str) -> None:
    report.add_html(html, title, section=section, tags=(section.lower(),))


def _add_figure(
    report: mne.Report,
    section: str,
    title: str,
    figure: Figure,
    caption: str | None = None,
) -> None:
    """Add a figure and close it. MNE escapes title and caption."""
    try:
        report.add_figure(
            figure, title, caption=caption, section=section, tags=(section.lower(),)
        )
    finally:
        plt.close(figure)


def _paragraph(text: str, colour: str = "body") -> str:
    return f'<p class="text-{colour}">{escape(text)}</p>'


def _items(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def _table(table: pd.DataFrame) -> str:
    return table.to_html(
        index=False, border=0, justify="left", classes="table table-sm", escape=True
    )
