from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from mne_posthoc import GroupClassifier, PostHocClassifier
from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation._group_pattern import mean_pattern
from mne_posthoc.evaluation._leave_out import _mean


@pytest.fixture(scope="module")
def people():
    people = [simulate_n400(20, sfreq=20, random_state=seed)[0] for seed in (0, 1)]
    for epochs in people:
        epochs.info["subject_info"] = {"last_name": "Secret"}
        epochs.info["experimenter"] = epochs.info["description"] = "Secret"
        epochs.info["device_info"] = {"type": "amplifier", "serial": "Secret"}
        epochs.info.set_meas_date(datetime(2001, 2, 3, tzinfo=UTC))
    return people


@pytest.mark.parametrize("source", ["mean", "template", "group model"])
def test_what_is_made_of_a_group_is_anonymous(people, source, tmp_path):
    own = [PostHocClassifier().fit(epochs).get_pattern() for epochs in people]
    pattern = {
        "mean": lambda: mean_pattern(dict(zip("ab", own, strict=True))),
        "template": lambda: _mean(own, own[0]),
        "group model": lambda: GroupClassifier().fit(people).get_pattern(),
    }[source]()
    pattern.save(path := tmp_path / "group-ave.fif")
    assert b"Secret" not in path.read_bytes()
    read = mne.read_evokeds(path)[0]
    assert read.info["meas_date"] is None
    assert np.allclose(read.info["chs"][0]["loc"][:3], own[0].info["chs"][0]["loc"][:3])
    assert own[0].info["experimenter"] == "Secret"
