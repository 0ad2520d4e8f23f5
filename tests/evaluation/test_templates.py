import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from mne_posthoc import PostHocClassifier, PostHocRegressor
from mne_posthoc.covariance import Shrinkage
from mne_posthoc.evaluation import GrandAverage, make_ladder
from mne_posthoc.linear._logistic_penalty import penalty_setting
from mne_posthoc.patterns import Template


@pytest.fixture
def model():
    return PostHocRegressor(cov=Shrinkage(0.5), pattern=[Template(GrandAverage(), 0.5)])


def template_of(study, name):
    return study.models[name]["m"].pattern[0].evoked


def initial(epochs):
    model = PostHocRegressor(cov=Shrinkage(0.5), pattern=None).fit(epochs, "y")
    return model.get_pattern(kind="initial")


def test_template_never_includes_the_participant(group, model, run):
    with pytest.warns(RuntimeWarning, match="sub-01, sub-0. have some of the same"):
        study = run(
            [*group, group[0].copy()], {"m": model}, "y", cv=2, keep_models=True
        )
    expected = np.mean([initial(epochs).data for epochs in group[1:]], axis=0)
    for name in ("sub-01", "sub-04"):
        assert_allclose(template_of(study, name).data, expected)
    assert isinstance(model.pattern[0].evoked, GrandAverage)


def test_nor_one_who_has_some_of_their_epochs(group, model, run):
    with pytest.warns(RuntimeWarning, match="sub-01, sub-0. have some of the same"):
        study = run(
            [*group[:2], group[0][:20]], {"m": model}, "y", cv=2, keep_models=True
        )
    assert_allclose(template_of(study, "sub-01").data, initial(group[1]).data)


def test_channels_are_averaged_by_name(group, model, run):
    group[1].reorder_channels(group[1].ch_names[::-1])
    group[2].info["bads"] = group[2].ch_names[:1]
    study = run(group, {"m": model}, "y", cv=2, keep_models=True)
    found, names = template_of(study, "sub-01"), group[0].ch_names
    whole, partial = initial(group[1]), initial(group[2])
    assert_allclose(found.get_data(names[0]), whole.get_data(names[0]))
    both = whole.get_data(names[1]) + partial.get_data(names[1])
    assert_allclose(found.get_data(names[1]), both / 2)


def test_a_changed_donor_is_not_served_from_the_cache(group, model, run, tmp_path):
    first = run(group[:2], model, "y", cv=2, cache_dir=tmp_path)
    second = run(group[::2], model, "y", cv=2, cache_dir=tmp_path)
    assert first.scores["score"][0] != second.scores["score"][0]
    assert second.scores.equals(run(group[::2], model, "y", cv=2).scores)


def test_three_classes_and_a_participant_with_others(group, run):
    y = [np.digitize(epochs.metadata["y"], [-0.4, 0.4]) for epochs in group]
    y[2] += 1
    model = PostHocClassifier(cov=Shrinkage(0.5), pattern=[Template(GrandAverage())])
    with pytest.warns(RuntimeWarning, match="sub-03 failed with m: .*same classes"):
        study = run(group, {"m": model}, y, cv=2, keep_models=True)
    donor = study.get_patterns("m", 2, "initial")["sub-02"]
    assert_allclose(template_of(study, "sub-01")[2].data, donor.data)


@pytest.mark.parametrize(
    ("task", "y", "base"),
    [("regression", "y", "ridge"), ("classification", None, "logistic")],
)
def test_the_ladder_climbs(planted, run, task, y, base):
    group = [planted(n=60, noise=2.0, seed=seed)[0] for seed in range(2)]
    ladder = make_ladder(task, center=(0.2, 0.4))
    if task == "classification":  # the search for C takes long
        for model in list(ladder.values())[1:-1]:
            model.set_params(estimator=LogisticRegression(**penalty_setting(100)))
    study = run(group, ladder, y, cv=2)
    means = study.summary()["mean"]
    assert list(means.index) == [
        base,
        "kronecker",
        "multiple subjects",
        "temporal information",
        "all information",
        "default",
    ]
    assert means["all information"] > means[base]
    assert len(make_ladder(task, templates=False)) == 4


def test_unknown_task():
    with pytest.raises(ValueError, match="'regression' or 'classification'"):
        make_ladder("ridge")
