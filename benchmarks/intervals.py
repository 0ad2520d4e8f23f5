"""How often the report's interval of one participant's score excludes chance on noise.

Run: python benchmarks/intervals.py [N_RECORDINGS]
"""

import sys

import mne

from mne_posthoc.datasets import simulate_n400
from mne_posthoc.evaluation import evaluate, make_baseline
from mne_posthoc.evaluation._compare import score_table


def main(n_recordings: int = 200) -> None:
    """Score ridge regression on recordings that hold no effect."""
    mne.set_log_level("error")
    recordings = [
        simulate_n400(100, strength=0, sfreq=10, random_state=seed)[0]
        for seed in range(n_recordings)
    ]
    model = make_baseline("regression")
    table = score_table(evaluate(recordings, model, "FAS", refit=False, progress=False))
    above, below = (table["ci_low"] > 0).sum(), (table["ci_high"] < 0).sum()
    print(f"Of {len(table)} intervals, {above} lie above chance and {below} below.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
