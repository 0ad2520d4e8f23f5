import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold, LeaveOneGroupOut
from sklearn.neighbors import KNeighborsClassifier

from mne_posthoc import PostHocClassifier
from mne_posthoc._arrays._epochs import stack_epochs
from mne_posthoc.evaluation import BlockFolds, bootstrap_pattern, compare_to_chance
from mne_posthoc.evaluation._guards._folds import make_folds
from mne_posthoc.evaluation._guards._links import Links, find_links
from mne_posthoc.evaluation._participants import load
from mne_posthoc.evaluation._resampling import prepare

DENSE, APART = 20 * np.arange(60), 60 * np.arange(60)
PAIRS = np.sort(np.r_[150 * np.arange(30), 150 * np.arange(30) + 25])


def kinds(epochs):
    return find_links(stack_epochs(epochs)).kinds


@pytest.mark.filterwarnings("ignore:The measurement information indicates")  # aliasing
def test_overlap_is_found_whatever_was_done_to_the_epochs(cut, tmp_path):
    for onsets, expected in ((DENSE + DENSE // 20, ["overlap"]), (APART, [])):
        epochs = cut(onsets)
        epochs.copy().resample(30).save(tmp_path / "a-epo.fif", overwrite=True)
        for changed in (
            epochs,
            epochs[np.random.default_rng(0).permutation(60)],
            epochs.copy().filter(None, 30, method="iir"),
            epochs.copy().resample(250),
            mne.read_epochs(tmp_path / "a-epo.fif"),
            cut(onsets, detrend=1),
            [epochs, cut(onsets, seed=1)],
        ):
            assert kinds(changed) == expected
    assert kinds(cut(DENSE, decim=5)) == ["overlap"]
    assert kinds(cut(DENSE).crop(0, 0.15)) == []


def test_events_alone_are_no_overlap(cut):
    epochs = cut(APART)
    wave = 1e-3 * np.sin(np.arange(50) * 2 * np.pi / 10)  # as line noise or an SSVEP
    for data in (epochs.get_data(), epochs.get_data() + wave):
        assert kinds(mne.EpochsArray(data, epochs.info)) == []
        events = np.c_[DENSE, epochs.events[:, 1:]]
        assert kinds(mne.EpochsArray(data, epochs.info, events)) == []
    runs = find_links(stack_epochs([epochs, cut(APART + 7, seed=1)]))
    assert runs.kinds == []
    assert_array_equal(runs.order, np.arange(120))


def test_sliding_windows_are_found_without_their_events(cut):
    for onsets in (DENSE, PAIRS, np.arange(60)):
        epochs = cut(onsets)
        windows = mne.EpochsArray(epochs.get_data().astype("f4"), epochs.info)
        links = find_links(stack_epochs(windows))
        near = np.diff(onsets) < 50
        assert_array_equal(np.diff(links.onsets) < 50, near)
        assert_array_equal(np.diff(links.onsets)[near], np.diff(onsets)[near])
    # Flat stretches and coarse integers match by chance.
    data = np.random.default_rng(0).integers(2, size=(200, 1, 50)).astype(float)
    for values in (data, np.pad(data, [(0, 0), (0, 0), (30, 30)])):
        assert kinds(mne.EpochsArray(values, mne.create_info(1, 100.0, "eeg"))) == []


@given(st.lists(st.integers(0, 60), min_size=4, max_size=12, unique=True))
def test_touching_and_chains_equal_a_slow_search(onsets):
    onsets, n = np.array(onsets), len(onsets)
    links = Links(np.argsort(onsets), np.arange(n), onsets, 6)
    near = np.abs(onsets[:, None] - onsets) < 6
    found = links.touch(np.arange(2), np.arange(2, n))
    assert_array_equal(found, near[:2, 2:].any(axis=1))
    chains = links.chains()
    assert_array_equal(chains[:, None] == chains, np.linalg.matrix_power(near, n))


@pytest.mark.parametrize("onsets", [DENSE, PAIRS])
@pytest.mark.parametrize("cv", [4, BlockFolds(4)])
@pytest.mark.parametrize("codes", [[1, 2, 2], np.repeat([1, 2], 30)])
@pytest.mark.parametrize("groups", [None, np.arange(60) // 15])
def test_no_sample_is_on_both_sides(cut, onsets, cv, codes, groups):
    if groups is not None and len(codes) > 3:
        groups = groups % 2 if cv == 4 else None
    recording = load(cut(onsets, codes), None, groups, classify=True)
    folds = make_folds(recording, cv, 0)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(60))
    for train, test in folds:
        assert np.abs(onsets[train, None] - onsets[test]).min() >= 50
        assert len(set(recording.y[test])) == 2


def test_the_user_is_told_of_overlap(cut, run, classifier):
    epochs = cut(DENSE)
    with pytest.warns(RuntimeWarning, match="overlap in time. The folds") as caught:
        study = run([epochs, epochs], classifier)
    assert [str(warning.message) for warning in caught] == study._records.warnings
    assert len(caught) == 1
    assert "about 100 % of the epochs" in study._records.warnings[0]
    about = study._records.participants["sub-02"]
    assert (list(about.findings), about.caveats, about.notes) == (["overlap"], [], [])
    assert about.folds.startswith("(blocks of consecutive epochs, without")
    assert not run(epochs, classifier, cv=BlockFolds(3))._records.warnings
    with pytest.warns(RuntimeWarning, match="and 14 % of the test epochs share"):
        study = run([epochs, epochs], classifier, cv=KFold(3))
    with pytest.warns(RuntimeWarning, match="above chance without any effect"):
        compare_to_chance(study)
    with pytest.warns(RuntimeWarning, match="overlap in time. The folds"):
        prepare(classifier, epochs, None, None, cv=3)
    with pytest.warns(RuntimeWarning, match="overlap in time"):
        bootstrap_pattern(classifier, epochs, n_resamples=20, progress=False)


def test_copies_stay_together_also_with_new_events(cut, run):
    epochs, model = cut(APART), KNeighborsClassifier(1)
    drawn = np.random.default_rng(0).permutation(np.arange(180) % 60)
    y = epochs.events[drawn, 2]
    copies = mne.EpochsArray(epochs.get_data()[drawn], epochs.info)
    with pytest.warns(RuntimeWarning, match="copies of each other. The folds"):
        study = run(copies, model, y)
    assert (study.predictions.groupby(drawn)["fold"].nunique() == 1).all()
    assert study.scores["score"][0] < 0.65
    groups = np.arange(180) % 5
    with pytest.warns(RuntimeWarning, match="without training epochs that share"):
        assert run(copies, model, y, groups=groups, cv=5).scores["score"][0] < 0.65
    with pytest.warns(RuntimeWarning, match="may be too high. Remove the copies"):
        study = run(copies, model, y, groups=groups, cv=LeaveOneGroupOut())
    assert study.scores["score"][0] > 0.9
    sets = load(copies, y, None, classify=True).exchangeable
    assert_array_equal(sets[:, None] == sets, drawn[:, None] == drawn)


def test_copies_do_not_narrow_the_bootstrap(cut, classifier):
    epochs, options = cut(APART), {"n_resamples": 20, "progress": False}
    plain = bootstrap_pattern(classifier, epochs, **options)
    with pytest.warns(RuntimeWarning, match="copies of each other, so they are drawn"):
        thrice = bootstrap_pattern(classifier, epochs[np.arange(180) % 60], **options)
    ratio = thrice.standard_error.data.mean() / plain.standard_error.data.mean()
    assert ratio == pytest.approx(1, abs=0.1)


def test_what_ran_before_still_runs(cut, run, classifier):
    epochs = cut(APART)
    with pytest.warns(RuntimeWarning, match="100 % of the test epochs"):
        run(epochs[[0, 1] * 10], classifier)
    with pytest.warns(RuntimeWarning, match="copies"):
        study = run(epochs[np.arange(90) % 60], PostHocClassifier(cv=KFold(3)))
    assert study.failures.empty


def test_real_recordings(data_dir, n400):
    assert kinds(n400) == []
    path = next((data_dir / "p300_gtec").glob("*-epo.fif"))
    assert kinds(mne.read_epochs(path, verbose="error")) == ["overlap"]


def test_overlap_is_found_in_filtered_epochs_and_at_an_unknown_rate(cut):
    jittered = DENSE + np.random.default_rng(0).integers(4, size=60)
    for onsets, expected in ((jittered, ["overlap"]), (APART, [])):
        epochs = cut(onsets)
        assert kinds(epochs.copy().filter(2, 20, method="iir")) == expected
        slow = epochs.copy().resample(40)
        rebuilt = mne.EpochsArray(slow.get_data(), slow.info, slow.events * [5, 1, 1])
        assert kinds(rebuilt) == expected
    links = find_links(
        stack_epochs(mne.EpochsArray(cut(DENSE).resample(40).get_data(), slow.info))
    )
    assert_array_equal(np.diff(links.onsets), 8)


@pytest.mark.parametrize("frequency", [0.3, 7.3, 10, 23.1, 49])
def test_a_rhythm_that_runs_through_all_epochs_is_no_overlap(cut, frequency):
    epochs = cut(APART + np.arange(60))
    times = (epochs.events[:, :1] + np.arange(50)) / 100
    data = epochs.get_data() + 1e-3 * np.sin(2 * np.pi * frequency * times)[:, None]
    for events in (epochs.events, None):
        assert kinds(mne.EpochsArray(data, epochs.info, events)) == []


def test_copies_are_found_after_rounding_a_baseline_or_a_gain(cut):
    epochs = cut(APART)
    data = epochs.get_data()
    for again in (data.astype("f4"), data - data[..., -1:], 1e6 * data):
        twice = mne.EpochsArray(np.r_[data, again[:40]], epochs.info)
        assert_array_equal(
            find_links(stack_epochs(twice)).originals, np.arange(100) % 60
        )
    targets = np.random.default_rng(0).normal(size=(60, 1, 1))
    for noise in (0, 1e-5, 1e-2):  # one response in all epochs is no copy
        alike = mne.EpochsArray(targets * data[0] + noise * data, epochs.info)
        assert kinds(alike) == []


@pytest.mark.parametrize(
    "how", ["concatenated", "filtered", "cropped", "array", "shuffled array"]
)
def test_overlap_is_found_between_classes_that_were_joined_again(cut, how):
    rng = np.random.default_rng(0)
    onsets, codes = np.cumsum(rng.integers(10, 30, 80)), rng.integers(1, 3, 80)
    epochs, kept = cut(onsets, codes), np.argsort(codes, kind="stable")
    if how == "filtered":
        epochs.filter(None, 20, method="iir").decimate(2, verbose="error")
    joined = mne.concatenate_epochs([epochs["1"], epochs["2"]], verbose="error")
    if how == "cropped":  # which hides by how much MNE has moved the events
        joined.crop(None, 0.37)
    if "array" in how:
        kept = rng.permutation(80) if "shuffled" in how else kept
        joined = mne.EpochsArray(epochs.get_data()[kept], epochs.info)
    recording, onsets = load(joined, codes[kept], None, classify=True), onsets[kept]
    for train, test in make_folds(recording, 4, 0):
        assert np.abs(onsets[train, None] - onsets[test]).min() >= 44
    assert_array_equal(recording.links.order, np.argsort(onsets))
