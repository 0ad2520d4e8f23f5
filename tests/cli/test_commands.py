import io
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from mne_posthoc import PostHocRegressor, read_model
from mne_posthoc.cli import main
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation import evaluate
from mne_posthoc.io._results._csv import to_csv
from mne_posthoc.io._results._folder import SIMULATED, staged

HOSTILE = '=1+<script>alert("$x^$")</script>'


def in_another_process(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_regression_from_file_to_prediction(planted, capsys, refusal):
    epochs, truth = planted(60, noise=0.3, n_channels=8)
    epochs.metadata = epochs.metadata.rename(columns={"y": HOSTILE})
    epochs.save("a&b-epo.fif", fmt="double")
    assert main(["decode", "a&b-epo.fif", "--target", HOSTILE, "--folds", "3"]) == 0
    out = Path("posthoc-results")
    scores = pd.read_csv(out / "scores.csv", index_col="model")
    expected = evaluate(epochs, PostHocRegressor(), HOSTILE, cv=3, progress=False)
    assert scores.loc["post-hoc", "score"] == pytest.approx(expected.scores["score"][0])
    assert (scores["ci_low"] > scores["chance"]).all()
    assert f"{scores.loc['ridge', 'score']:.3f}" in capsys.readouterr().out
    (pattern,) = mne.read_evokeds(out / "pattern-ave.fif")
    assert np.linalg.norm(pattern.data - truth.data) < 0.3 * np.linalg.norm(truth.data)

    page = (out / "report.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert" in page
    assert 'src="http' not in page
    assert "Nadeau" in page
    assert "Croft" not in page
    assert "interval lies above chance" in page
    assert "posterior mean" in page
    assert (
        "was applied" not in page
    )  # a modification that the methods have no words for
    assert "could not be drawn" not in page

    new = planted(10, seed=1, n_channels=8)[0]
    new.save("new-epo.fif", fmt="double")
    text = in_another_process(
        "-m", "mne_posthoc", "predict", out / "model.h5", "new-epo.fif"
    )
    direct = PostHocRegressor().fit(epochs, HOSTILE).predict(new)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(text))["prediction"], direct)

    assert main(["predict", out / "model.h5", "a&b-epo.fif", "--out", "p.csv"]) == 0
    assert "was trained on a&b-epo.fif" in capsys.readouterr().err
    model = out / "model.h5"
    new.drop_channels("Fz").save("no-fz-epo.fif")
    assert main(["predict", model, "no-fz-epo.fif"]) == 0
    assert "Fz were used at fit" in capsys.readouterr().err
    new.pick([0]).save("less-epo.fif")
    assert "less-epo.fif: The epochs are missing" in refusal(
        "predict", model, "less-epo.fif"
    )
    assert "p.csv exists" in refusal("predict", model, "new-epo.fif", "--out", "p.csv")
    assert "p.csv" in refusal("predict", "p.csv", "new-epo.fif")
    assert "holds results" in refusal("decode", "a&b-epo.fif", "--out", out)


def test_continuous_with_cleaning_predicts_another_format(make_raw, capsys):
    make_raw().save("rec_raw.fif")
    flags = ["--folds", "2", "--tmax", "0.6", "--reference", "o1", "--out", "out"]
    assert main(["decode", "rec_raw.fif", *flags]) == 0
    assert pd.read_csv("out/scores.csv")["score"][1] > 0.9
    page = Path("out/report.html").read_text("utf-8")
    assert "Croft, R. J." in page
    assert "Subtracts the mean of O1" in page
    assert "cut from -0.2 to 0.6 s" in page
    assert "could not be drawn" not in page

    new = make_raw(10, seed=1).rename_channels(lambda name: f"EEG {name.upper()}")
    new.annotations.append(1, 0, "start")
    new.export("new.edf", verbose="error")
    capsys.readouterr()
    assert main(["predict", "out/model.h5", "new.edf"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(table["prediction"]) == list(new.annotations.description[1:])
    assert list(table["probability_left"] > 0.5) == list(table["event"] == "left")


def test_group_of_three_classes_with_a_template(planted):
    for seed in range(2):
        epochs = planted(36, noise=0.3, seed=seed, n_channels=6)[0].decimate(
            2, verbose="error"
        )
        level = pd.qcut(epochs.metadata["y"], 3, labels=[HOSTILE, "mid", "top"])
        epochs.metadata = pd.DataFrame(
            {"level": level.astype(str), "run": [0, 1, 2] * 12}
        )
        epochs.info["bads"] = ["Fp1"] * seed
        epochs.save(f"sub-{seed}-epo.fif")
    flags = ["--target", "level", "--groups", "run", "--template", "others"]
    assert main(["decode", ".", *flags, "--out", "out"]) == 0
    scores, summary = pd.read_csv("out/scores.csv"), pd.read_csv("out/summary.csv")
    assert list(summary["model"]) == ["logistic", "post-hoc", "post-hoc with template"]
    np.testing.assert_allclose(
        summary["score"], scores.groupby("model")["score"].mean()
    )
    predictions = pd.read_csv("out/predictions.csv")
    assert f"'{HOSTILE}" in set(predictions["target"])
    runs = (predictions["trial"] % 3).groupby(
        [predictions["participant"], predictions["fold"]]
    )
    assert (runs.nunique() == 1).all()
    own = [
        read_model(f"out/participants/sub-{seed}/model.h5").get_pattern("top")
        for seed in range(2)
    ]
    mean = mne.read_evokeds("out/pattern-ave.fif")[2]
    np.testing.assert_allclose(
        mean.data, (own[0].data[1:] + own[1].data) / 2, atol=1e-12
    )
    page = Path("out/report.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "could not be drawn" not in page
    assert "pulled toward the mean pattern of the other participants" in page


def test_no_effect_and_a_failing_figure(planted, monkeypatch):
    epochs = planted(40, noise=100, n_channels=2)[0].crop(0.3, 0.3)
    epochs.metadata = pd.DataFrame({"rt": [np.nan, *np.linspace(1, 2, 39)]})
    epochs.save("a-epo.fif")
    for name in (
        "_scores.plot_intervals",
        "_fits.draw_side_by_side",
        "_fits.plot_tuned_values",
    ):
        monkeypatch.setattr(f"mne_posthoc.report.{name}", lambda *_: 1 / 0)
    flags = ["--target", "rt", "--transform", "log", "--drop-missing", "--folds", "3"]
    assert main(["decode", "a-epo.fif", *flags, "--out", "out"]) == 0
    page = Path("out/report.html").read_text("utf-8")
    assert "so the patterns may be noise" in page
    assert page.index("could not be drawn (ZeroDivision") < page.index(
        "initial pattern"
    )
    assert "left out (1 in all). The target was the natural logarithm of rt." in page
    assert "posterior mean" in page  # one sample is denoised too


def test_demo(monkeypatch, capsys):
    def small(n_epochs, **options):
        return simulate_n400(40, sfreq=10, strength=4, **options)

    monkeypatch.setattr("mne_posthoc.cli._demo.simulate_n400", small)
    Path("posthoc-demo").mkdir()
    assert main(["demo"]) == 0
    assert "ridge" in capsys.readouterr().out
    found = {path.name for path in Path("posthoc-demo-2").iterdir()}
    assert found >= {"report.html", "scores.csv", "model.h5", "simulated-epo.fif"}


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interruption_leaves_nothing(planted, monkeypatch, capsys, number):
    planted(24, n_channels=2)[0].crop(0.2, 0.3).save("a-epo.fif")
    monkeypatch.setattr(
        "mne_posthoc.cli._decode.make_page", lambda *_: signal.raise_signal(number)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        flags = ["--target", "y", "--folds", "2", "--out", "deep/out"]
        assert main(["decode", "a-epo.fif", *flags]) == 130
    finally:
        signal.signal(signal.SIGINT, previous)
    assert os.listdir() == ["a-epo.fif"]
    assert "Interrupted" in capsys.readouterr().err


def test_overwrite_replaces_all_results_and_nothing_else():
    out = Path("out")
    (out / "participants" / "old").mkdir(parents=True)
    for name in ("scores.csv", "participants/old/model.h5", "mine.txt", SIMULATED):
        (out / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(out, True):
        raise KeyboardInterrupt
    assert (out / "scores.csv").read_text() == "old"
    with staged(out, True) as stage:
        (stage / "scores.csv").write_text("new")
    assert {p.name: p.read_text() for p in out.iterdir()} == {
        "scores.csv": "new",
        "mine.txt": "old",
        SIMULATED: "old",
    }


def test_no_text_becomes_a_formula():
    cells = ["=A1", " +A1", "-A1", "@A1", "a;=A1", "-1", "a-b"]
    table = pd.read_csv(io.StringIO(to_csv(pd.DataFrame({"=x": cells, "y": -0.5}))))
    assert list(table["'=x"]) == [
        "'=A1",
        "' +A1",
        "'-A1",
        "'@A1",
        "a;'=A1",
        "-1",
        "a-b",
    ]
    assert (table["y"] == -0.5).all()


def test_help_and_versions_import_nothing_heavy():
    code = (
        "import sys; from mne_posthoc.cli import main; main([]); main(['sys-info']); "
        "assert not {'numpy', 'mne'} & set(sys.modules)"
    )
    text = in_another_process("-c", code)
    assert "examples:" in text
    assert mne.__version__ in text


def test_over_time_does_not_move_an_onset(capsys):
    rng = np.random.default_rng(1)
    labels, onsets = rng.permutation(["a", "b"] * 60), 600 + 400 * np.arange(120)
    data = rng.normal(0, 1e-5, (3, onsets[-1] + 800))
    for onset in onsets[labels == "b"]:
        data[:2, onset + 60 : onset + 160] += 2e-5  # from 0.3 to 0.8 s
    raw = mne.io.RawArray(data, mne.create_info(["Fz", "Cz", "Pz"], 200.0, "eeg"))
    raw.set_annotations(mne.Annotations(onsets / 200, 0, labels)).save("a_raw.fif")
    flags = ["--tmin", "-0.1", "--tmax", "0.4", "--folds", "2", "--no-clean"]
    flags += ["--generalize", "--permutations", "19", "--out", "out"]
    assert main(["decode", "a_raw.fif", *flags]) == 0
    assert "high-pass" not in capsys.readouterr().err
    course = pd.read_csv("out/time_scores.csv")
    assert course.loc[course["p"] <= 0.05, "time"].min() == pytest.approx(
        0.3, abs=0.025
    )
    assert len(pd.read_csv("out/generalization_scores.csv")) == len(course) ** 2
    scores = pd.read_csv("out/scores.csv", index_col="model")
    assert scores.loc["post-hoc", "p"] == 0.05
    page = Path("out/report.html").read_text("utf-8")
    assert "The time course was above chance (p = 0.05" in page
    assert "low-pass at 30 Hz" in page
    assert "temporal generalization" in page
    assert not re.search("could not be (drawn|made)", page)
    assert mne.read_evokeds("out/pattern_over_time-ave.fif")[0].info["sfreq"] == 100


def test_a_group_over_time_and_for_a_new_participant(planted, capsys, refusal):
    for seed in range(7):
        epochs = planted(24, noise=0.3, seed=seed, n_channels=4)[0].crop(0.2, 0.35)
        epochs.save(f"{'sub' if seed else 'new'}-{seed}-epo.fif")
    flags = ["--over-time", "--transfer", "--scoring", "balanced_accuracy"]
    assert main(["decode", "sub-*", *flags, "--folds", "2", "--out", "out"]) == 0
    assert "balanced accuracy" in capsys.readouterr().out
    assert pd.read_csv("out/clusters.csv")["p"][0] < 0.05
    curve = pd.read_csv("out/learning_curve.csv")
    assert curve.query("n_labels == 0")["score"].mean() > 0.6
    page = Path("out/report.html").read_text("utf-8")
    assert "Maris, E." in page
    assert "Learning curve" in page
    assert "The baseline was logistic regression" in page
    assert "all classes had the same total weight" in page
    assert read_model("out/participants/sub-1/model.h5").class_weight == "balanced"
    assert not re.search("could not be (drawn|made)", page)

    assert main(["predict", "out/group_model.h5", "new-0-epo.fif"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert (table["prediction"] == table["event"]).mean() > 0.7
    assert "several participants" in refusal("decode", "new-0-epo.fif", "--transfer")
    assert "acuracy" in refusal("decode", "new-0-epo.fif", "--scoring", "acuracy")
