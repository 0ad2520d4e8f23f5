"""The patterns of a report, and how to read them."""

from .._arrays._checks import high_pass_caveat
from .._text import note, span
from ..evaluation._adapters import last_step
from ..io._results._analysis import Results, mean_pattern
from ..viz import plot_pattern_grid
from ..viz._side_by_side import Column, draw_side_by_side
from . import _html
from ._html import Page
from ._methods import modifications_of


def add_patterns(page: Page, results: Results) -> None:
    """Add the reported model's patterns: their mean, and each participant's."""
    kinds = {
        k: results.records.patterns(results.model, k) for k in ("initial", "modified")
    }
    if not kinds["modified"]:
        return
    if all(
        (pattern.data == kinds["initial"][target][name].data).all()
        for target, own in kinds["modified"].items()
        for name, pattern in own.items()
    ):
        del kinds["modified"]
    lines = _reading(results, is_modified="modified" in kinds)
    page.write("Patterns", "How to read them", _html.items(lines))
    suffixes = {t: "" if t is None else f": {t}" for t in kinds["initial"]}
    for target, suffix in suffixes.items():
        try:
            columns = [
                Column(f"{kind.title()} pattern", mean_pattern(own[target]))
                for kind, own in kinds.items()
            ]
        except ValueError as error:
            note(f"There is no mean pattern. {error}")
            continue
        caption = "The mean over participants." if results.is_group else None
        figure = draw_side_by_side(columns, None, None)
        page.draw("Patterns", f"On the scalp{suffix}", figure, caption)
    for target, suffix in suffixes.items() if results.is_group else ():
        for kind in kinds:
            figure = plot_pattern_grid(
                results.study, results.model, target=target, kind=kind, show=False
            )
            page.draw("Patterns", f"Each participant, {kind}{suffix}", figure)


def _reading(results: Results, *, is_modified: bool) -> list[str]:
    """Say what each pattern is, and what it is not."""
    unit = f"the change in the signal for one unit more of {results.target}"
    if len(results.classes) == 2:
        unit = f"{results.classes[1]} minus {results.classes[0]}"
    elif results.classes:
        unit = "one class minus the rest"
    if _is_plain(results):
        initial = (
            f"The initial pattern is what the data alone say: {unit}, in the sensors' "
            "units. Read it as you would a difference wave, and take an effect's size "
            "from it."
        )
    else:
        initial = (
            f"The initial pattern is what the model found before any prior: {unit}, in "
            "the sensors' units."
        )
    modified = "The modified pattern is what the model looks for."
    applied = modifications_of(results)
    if "Denoise" in applied:
        modified += (
            " It is the initial one, shrunk wherever noise can explain it. It shows "
            "where and when the effect is most reliable. It understates the effect's "
            "size, and a flat stretch does not show that there is no effect."
        )
    if results.origin and results.origin.template:
        modified += (
            f" It is also pulled toward {results.origin.template}, so a likeness to "
            "that is no finding."
        )
    elif "Denoise" not in applied or applied[-1] != "Denoise":
        modified += (
            " It is shaped by the model's priors, so a likeness to those is no finding."
        )
    last = (
        "Patterns are fitted on all epochs. Noise gives a pattern too: trust it only "
        "if the score is above chance."
    )
    lines = [initial, modified, last] if is_modified else [initial, last]
    by_class = results.records.patterns(results.model, "initial").values()
    infos = (p.info for each in by_class for p in each.values() if len(p.times) > 1)
    if edges := [info["highpass"] for info in infos if high_pass_caveat(info)]:
        lines.append(
            f"The data were high-passed at {span(edges)} Hz. That can put a mirror "
            "image before an effect, so do not read onsets from these patterns. For "
            "onsets, use a high-pass of 0.1 Hz or less."
        )
    return lines


def _is_plain(results: Results) -> bool:
    """Tell whether the initial pattern is the plain difference wave or slope."""
    model = last_step(results.records.given[results.model])
    on_sensors = all(fit.window for fit in results.fits.values())  # not behind PCA
    return bool(modifications_of(results)) and model.estimator is None and on_sensors
