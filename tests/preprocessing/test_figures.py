"""The figures and the report, which share the fitted chain of this folder."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from mne_posthoc.preprocessing import EOGRegressor, ICACleaner
from mne_posthoc.report._cleaning import add_cleaning
from mne_posthoc.viz import plot_cleaning


def test_overview(fitted_chain, padded):
    figure = plot_cleaning(fitted_chain, padded[:12], show=False)
    figure.canvas.draw()
    channels, _, _, repairs, averages, _ = figure.subfigs
    assert {text.get_text() for text in channels.axes[0].texts} == {
        "FC5: noisy",
        "CP1: gain",
        "P4: flat",
    }
    assert repairs.axes[0].images[0].get_array().shape == (32, 12)
    before, after = averages.axes
    assert before.get_ylim() == after.get_ylim()
    assert before.get_xlim() == pytest.approx((-0.2, 1), abs=0.01)
    expected = 1e6 * fitted_chain.transform(padded[:12]).get_data("Fp1").mean(axis=0)
    np.testing.assert_allclose(after.lines[0].get_ydata(), expected[0])


def test_one_kind(dirty):
    step = ICACleaner(n_components=6).fit(dirty)
    figure = plot_cleaning(step, dirty, kind="ica")
    titles = [ax.get_title() for ax in figure.axes]
    assert f"Component {step.exclude_[0]}\nEEG" in titles
    figure, axes = plt.subplots(2)
    assert plot_cleaning(step, dirty, kind="spread", axes=axes) is figure
    with pytest.raises(ValueError, match="'ica', 'averages', 'spread'"):
        plot_cleaning(step, dirty, kind="eog")
    with pytest.raises(ValueError, match="Give a kind"):
        plot_cleaning(step, dirty, axes=axes)


def test_report_escapes_names_and_does_without_positions(dirty, tmp_path):
    epochs = dirty[:5].pick(["Fp1", "Cz", "VEOG"]).set_montage(None)
    epochs.rename_channels({"VEOG": "<b>eye"})
    report = mne.Report()
    add_cleaning(report, EOGRegressor().fit(epochs), epochs)
    assert not plt.get_fignums()
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Regresses &lt;b&gt;eye" in page
    assert "<b>eye" not in page
    assert "EOG weights" in page
    assert "Averages before and after" in page
