"""Score the defaults and their patterns against planted truth.

Run ``python benchmarks/simulations.py``.
"""

import mne
import numpy as np
import pandas as pd
from _peers import ALPHAS, decoders, score, standardised
from _scenarios import SCENARIOS
from mne.decoding import LinearModel
from sklearn.linear_model import RidgeClassifierCV

from mne_posthoc import PostHocClassifier

N_SEEDS = 5


def patterns(X: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Estimate the pattern in three ways, in sensor units."""
    ridge = standardised(LinearModel(RidgeClassifierCV(ALPHAS))).fit(X, y)
    return {
        "mne-posthoc": PostHocClassifier().fit(X, y).pattern_,
        "LinearModel (ridge)": ridge[-1].patterns_ * ridge[-2].scale_,
        "difference wave": X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0),
    }


def main() -> None:
    """Print the ROC-AUC on new epochs, and each pattern's correlation with truth."""
    scores, recovery = {}, {}
    for name, simulate in SCENARIOS.items():
        splits, truths = zip(*map(simulate, range(N_SEEDS)), strict=True)
        scores[name] = {
            decoder: score(make, splits) for decoder, make in decoders(False).items()
        }
        if truths[0].any():
            recovery[name] = pd.DataFrame(
                {
                    method: np.corrcoef(pattern.ravel(), truth.ravel())[0, 1]
                    for method, pattern in patterns(*split[:2]).items()
                }
                for split, truth in zip(splits, truths, strict=True)
            ).mean()
    print(pd.DataFrame(scores).T.round(3).to_string(), end="\n\n")
    print(pd.DataFrame(recovery).T.round(2).to_string())


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
