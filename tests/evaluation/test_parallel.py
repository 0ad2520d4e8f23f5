import os
from functools import partial

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from mne_posthoc.evaluation import bootstrap_pattern


def test_processes_give_equal_results_and_survive_a_crash(group, ridge, run):
    expected = run(group, ridge, "y")
    with pytest.warns(RuntimeWarning, match="sub-04 failed"):
        study = run([*group, partial(os._exit, 1)], ridge, "y", n_jobs=2)
    assert_frame_equal(study.predictions, expected.predictions)


def test_one_participants_folds_run_side_by_side(group, ridge, run):
    with joblib.parallel_config("threading"):
        study = run(group[0], ridge, "y", n_jobs=2)
    assert_frame_equal(study.predictions, run(group[0], ridge, "y").predictions)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE reading metadata
def test_dask_gives_equal_results(group, ridge, run, tmp_path):
    distributed = pytest.importorskip("distributed")
    paths = [tmp_path / f"{index}-epo.fif" for index in range(3)]
    for path, epochs in zip(paths, group, strict=True):
        epochs.save(path)
    expected = run(paths, ridge, "y", refit=True)
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config("dask"):
        nodes = [cluster.scheduler, *cluster.workers.values()]
        assert {node.http_server.address for node in nodes} == {"127.0.0.1"}
        study = run(paths, ridge, "y", refit=True)
        assert sum(w.state.executed_count for w in cluster.workers.values()) == 3
    assert_frame_equal(study.predictions, expected.predictions)
    a, b = (s.get_patterns("Ridge")["2"].data for s in (study, expected))
    assert (a == b).all()


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_backend_that_cannot_stream_its_results(group, ridge, run):
    options = {"n_resamples": 20, "progress": False}
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        studies = [run(group, ridge, "y"), run(group[0], ridge, "y")]
        found = bootstrap_pattern(ridge, group[0], "y", **options)
    expected = run(group, ridge, "y").predictions
    assert_frame_equal(studies[0].predictions, expected)
    assert_frame_equal(studies[1].predictions, expected[:36])
    low = bootstrap_pattern(ridge, group[0], "y", **options).low
    assert_allclose(found.low.data, low.data)


def test_warnings_of_threads_are_recorded(group, classifier, run):
    y = [np.arange(36) % 9 == 0] * 3
    with joblib.parallel_config("threading"), pytest.warns(match="Using 4 folds"):
        study = run(group, classifier, y, cv=5, n_jobs=2)
    assert len(study._records.warnings) == 1


def test_folds_do_not_touch_the_epochs_that_threads_share(
    group, ridge, run, monkeypatch
):
    """MNE empties an Epochs object while it is indexed."""
    epochs, seen, copy = group[0], [], mne.BaseEpochs.copy

    def look(other):
        seen.append(len(epochs.get_data(copy=False)))
        return copy(other)

    monkeypatch.setattr(mne.BaseEpochs, "copy", look)
    run(epochs, ridge, "y")
    assert set(seen) == {36}
