"""Score the defaults beside their peers on real recordings.

Run ``python benchmarks/accuracy.py [task ...]`` with MNE_POSTHOC_TEST_DATA set. The
last column is the default with ``robust=False``.
"""

import sys

import pandas as pd
from _peers import OURS, decoders, score
from _recordings import TASKS

from mne_posthoc import PostHocClassifier, PostHocRegressor


def main(names: list[str]) -> None:
    """Print a row for each task, with our lead over its best peer."""
    rows, plain = {}, {}
    for name in names:
        X, y, *_ = next(TASKS[name]())
        graded = y.dtype.kind == "f"
        rows[name] = {
            decoder: score(make, TASKS[name]())
            for decoder, make in decoders(graded).items()
            if X.shape[2] > 1 or "xDAWN" not in decoder  # it needs a time course
        }
        kind = PostHocRegressor if graded else PostHocClassifier
        plain[name] = score(lambda _, kind=kind: kind(robust=False), TASKS[name]())
        print(f"{name} done", file=sys.stderr)
    table = pd.DataFrame(rows).T
    lead = table[OURS] - table.drop(columns=OURS).max(axis=1)
    print(table.assign(lead=lead, unweighted=pd.Series(plain)).round(3).to_string())
    print(f"mean lead {lead.mean():+.3f}, worst {lead.min():+.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(TASKS))
