"""The cleaning chain's part of a report."""

from typing import Any

import matplotlib.pyplot as plt
import mne

from ..preprocessing import describe_cleaning
from ..viz._cleaning import TITLES, cleaning_panels, draw_panel
from . import _html


def add_cleaning(
    report: mne.Report, fitted_chain: Any, epochs: Any, *, section: str = "Cleaning"
) -> None:
    """Add a table and figures of what the cleaning did to a report.

    Parameters
    ----------
    report : mne.Report
        The report, which is changed.
    fitted_chain : sklearn.pipeline.Pipeline
        A fitted :func:`~mne_posthoc.preprocessing.make_preprocessor`, one of its
        steps, or a pipeline that starts with them.
    epochs : mne.Epochs | list of mne.Epochs
        Epochs before cleaning.
    section : str
        The name of the section, as plain text.
    """
    # First, so that a failure leaves the report as it was.
    panels = cleaning_panels(fitted_chain, epochs)
    table = describe_cleaning(fitted_chain).rename(columns=str.capitalize)
    where = {"section": section, "tags": ("cleaning",)}
    report.add_html(_html.table(table), title="Steps", **where)
    for panel in panels:
        figure = draw_panel(panel)
        try:
            report.add_figure(
                figure,
                title=TITLES[panel.kind],
                caption=panel.note or None,
                **where,
            )
        finally:
            plt.close(figure)
