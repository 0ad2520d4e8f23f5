import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold

from mne_posthoc import GroupClassifier, GroupRegressor, PostHocClassifier
from mne_posthoc.decoding._groups._estimators import GroupModel
from mne_posthoc.evaluation import (
    NoLabels,
    learning_curve,
    make_ladder,
    permutation_test,
)
from mne_posthoc.evaluation._learning_curve import FewLabels, choose_sizes
from mne_posthoc.preprocessing import Rereference
from mne_posthoc.viz import plot_learning_curve

MODELS = {"none": NoLabels(GroupClassifier()), "group": GroupClassifier()}
HALVES = [(np.arange(18), np.arange(18, 36))]


def outputs(study, model, participant="sub-01"):
    table = study.predictions.query("model == @model and participant == @participant")
    return table["output"].to_numpy()


def test_leaving_out_is_the_same_as_by_hand(group, run):
    group[1].info["bads"] = [group[1].ch_names[2]]
    study = run(
        group, MODELS, cv=HALVES, preprocessor=Rereference("average"), keep_models=True
    )
    clean = [Rereference("average").fit_transform(epochs) for epochs in group]
    for index, new in enumerate(clean):
        others, name = (
            GroupClassifier().fit(clean[:index] + clean[index + 1 :]),
            f"sub-0{index + 1}",
        )
        for model, adapt in (("none", others.align), ("group", others.calibrate)):
            expected = adapt(new[:18]).decision_function(new[18:])
            assert_allclose(outputs(study, model, name), expected, atol=1e-9)
    assert study.models["sub-01"]["group"][-1].stage_ == "calibrated"
    assert_allclose(study.get_group_model().coef_, GroupClassifier().fit(clean).coef_)
    assert set(study.params["parameter"]) == {"gain", "group_share"}
    assert len(study.get_patterns("group")) == 3


def test_the_left_out_labels_reach_nothing_but_calibrate(group, run):
    rng, y = np.random.default_rng(0), [own.events[:, 2] + 10 for own in group]
    before = run(group, MODELS, y, cv=HALVES)
    y[0][18:] = rng.permutation(y[0][18:])
    after = run(group, MODELS, y, cv=HALVES)
    for model in MODELS:
        assert_array_equal(outputs(after, model), outputs(before, model))
    y[0] = rng.permutation(y[0])
    after = run(group, MODELS, y, cv=HALVES)
    assert_array_equal(outputs(after, "none"), outputs(before, "none"))
    assert not np.allclose(outputs(after, "group"), outputs(before, "group"))


def test_everyone_is_summarised_once_and_a_twin_is_left_out(group, run, monkeypatch):
    calls, summarise = [], GroupModel._summarise
    monkeypatch.setattr(
        GroupModel, "_summarise", lambda *a: calls.append(1) or summarise(*a)
    )
    twin = group[0][[*range(18, 36), *range(18)]]
    twin.reorder_channels(twin.ch_names[::-1])
    twin.apply_function(lambda x: np.r_[x[:18], 2 * x[18:]], channel_wise=False)
    with pytest.warns(RuntimeWarning, match="sub-01, sub-04 have some of the same"):
        twice = run([*group, twin], MODELS, cv=HALVES)
    assert len(calls) == 4
    assert_allclose(
        outputs(twice, "none"), outputs(run(group, MODELS, cv=HALVES), "none")
    )


def test_the_cache_knows_the_others(group, run, tmp_path):
    models, options = {"group": GroupRegressor()}, {"cv": HALVES, "cache_dir": tmp_path}
    first = run(group, models, "y", **options).predictions
    pd.testing.assert_frame_equal(run(group, models, "y", **options).predictions, first)
    group[2].metadata["y"] *= -1
    changed = run(group, models, "y", **options).predictions
    assert not np.allclose(changed["prediction"][:18], first["prediction"][:18])


def test_one_who_does_not_fit_costs_no_other_result(group, run):
    group[2].event_id = {"x": 1, "y": 2}
    with pytest.warns(
        RuntimeWarning, match="sub-03 failed with group: The classes 'x'"
    ):
        study = run(
            group, {"alone": PostHocClassifier(), "group": GroupClassifier()}, cv=2
        )
    assert study.summary()["n"].tolist() == [3, 2]
    assert study.get_group_model("group").n_participants_ == 2
    with pytest.raises(ValueError, match="no such group model"):
        study.get_group_model("alone")


def test_mistakes_are_named(group, run):
    with pytest.raises(ValueError, match="needs another participant"):
        run(group[0], GroupClassifier())
    with pytest.raises(ValueError, match="which only evaluate gives it"):
        permutation_test(GroupClassifier(), group[0])
    with pytest.raises(TypeError, match="NoLabels takes a GroupClassifier"):
        run(group, NoLabels(PostHocClassifier()))
    with pytest.raises(TypeError, match="cannot be inside GridSearchCV"):
        run(group, GridSearchCV(GroupClassifier(), {"gain": [0, 1]}))
    with pytest.raises(TypeError, match="only as the last step"):
        NoLabels(GroupClassifier()).fit(group[0])
    with pytest.raises(TypeError, match="must be a GroupClassifier"):
        learning_curve(group, PostHocClassifier())
    for sizes in ([], [2], 10, [0.5], "all"):
        with pytest.raises(ValueError, match="sizes must be"):
            learning_curve(group, GroupClassifier(), sizes=sizes)


def test_the_ladder_gains_a_step_on_request():
    ladder = make_ladder("classification", group=True, tmin=0.1)
    assert list(ladder) == [*make_ladder("classification"), "group"]
    assert repr(ladder["group"]) == "GroupClassifier(tmin=0.1)"


def test_the_learning_curve_and_its_figure(group, run):
    curve = learning_curve(group, GroupRegressor(), "y", cv=KFold(2), progress=False)
    means = curve.groupby(["model", "n_labels"])["score"].mean()
    assert list(means["group"].index) == [0, 10, 18]
    assert means["group", 10] > means["alone", 10]
    whole = run(group, GroupRegressor(), "y", cv=KFold(2))
    assert means["group", 18] == pytest.approx(whole.scores["score"].mean())

    ax = plot_learning_curve(curve, show=False).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), means["group"])
    assert_allclose(ax.lines[1].get_ydata(), means["alone"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "10", "18"]
    with pytest.raises(TypeError, match="the table that learning_curve returns"):
        plot_learning_curve(whole)


def test_draws_are_stratified_and_nested():
    class Spy(PostHocClassifier):
        def fit(self, X, y):
            return set(X), np.bincount(y).tolist()

    y = (np.arange(100) < 10).astype(int)
    small, large = (FewLabels(Spy(), n, 0).fit(np.arange(100), y) for n in (6, 50))
    assert (small[1], large[1]) == ([4, 2], [45, 5])
    assert small[0] < large[0]
    with pytest.raises(ValueError, match="only 100 epochs"):
        FewLabels(Spy(), 101, 0).fit(np.arange(100), y)
    assert choose_sizes(100, 20) == [0, 40, 80]
