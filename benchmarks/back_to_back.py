"""Speed and validity of back-to-back regression.

Run ``python benchmarks/back_to_back.py``, or name some of the parts ``speed``,
``solvers``, ``null`` and ``real``. The last needs MNE_POSTHOC_TEST_DATA.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import ShuffleSplit
from threadpoolctl import threadpool_limits

from mne_posthoc.datasets import simulate_factors
from mne_posthoc.encoding import BackToBack, group_influence


def timed(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Return a function's result and its CPU seconds."""
    start = time.process_time()
    return function(*args), time.process_time() - start


def loop(data: np.ndarray, factors: np.ndarray, splits: list[Any]) -> np.ndarray:
    """Compute the influence with one RidgeCV for each split and time."""
    data, factors = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (data, factors))
    influence = np.zeros((factors.shape[1], data.shape[2]))
    for first, second in splits:
        for sample in range(data.shape[2]):
            ridge = RidgeCV(np.geomspace(1e-2, 1e6, 17), alpha_per_target=True)
            ridge.fit(data[first, :, sample], factors[first])
            decoded = ridge.predict(data[second, :, sample])
            back = LinearRegression().fit(factors[second], decoded)
            influence[:, sample] += np.diag(back.coef_) / len(splits)
    return influence


def speed() -> None:
    """Time 200 times × 100 epochs × 30 channels with 20 splits, against the loop."""
    epochs, _ = simulate_factors(random_state=0)
    splits = list(ShuffleSplit(20, test_size=0.5, random_state=0).split(epochs.events))
    model, fast = timed(BackToBack(cv=splits).fit, epochs, epochs.metadata)
    expected, slow = timed(loop, epochs.get_data(), epochs.metadata.to_numpy(), splits)
    difference = np.abs(model.influence_ - expected).max()
    print(f"BackToBack {fast:.2f} s, loop {slow:.1f} s: {slow / fast:.0f} times faster")
    print(f"largest difference {difference:.0e}")
    if slow < 10 * fast or difference > 1e-8:
        sys.exit("The target is 10 times faster, with the same numbers.")


def solvers() -> None:
    """Compare the solvers at the response's peak, over 10 simulated participants."""
    print("r     solver       cause  correlate (s.e.m.)  its decoding  ms a fit")
    for correlation in (0.8, -0.8):
        study = [
            simulate_factors(correlation=correlation, random_state=seed)[0]
            for seed in range(10)
        ]
        for solver in ("ridge", "ols", "lasso", "elastic_net", "network"):
            start = time.process_time()
            models = [
                BackToBack(solver, n_splits=4, tmin=0.392, tmax=0.408).fit(
                    e, e.metadata
                )
                for e in study
            ]
            cost = 1e3 * (time.process_time() - start) / (10 * 4 * 5)
            cause, other = np.mean([model.influence_ for model in models], axis=2).T
            plain = np.mean([model.decoding_[1] for model in models])
            print(
                f"{correlation:+.1f}  {solver:12} {cause.mean():.2f}   "
                f"{other.mean():+.3f} ({other.std(ddof=1) / 10**0.5:.3f})      "
                f"{plain:.2f}          {cost:.1f}"
            )


def null(n_studies: int = 200) -> None:
    """Count the studies of 12 in which a mere correlate is significant at any time."""
    rng = np.random.default_rng(0)
    mixing = np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T
    false = found = 0
    for _ in range(n_studies):
        models = []
        for _ in range(12):
            factors = rng.normal(size=(60, 2)) @ mixing
            data = rng.normal(size=(60, 8, 10))
            data[..., 5:] += 0.5 * factors[:, :1, None] * rng.normal(size=(8, 1))
            models.append(BackToBack(n_splits=5).fit(data, factors))
        significant = group_influence(models).p_values < 0.05
        false += significant[1].any() or significant[0, :5].any()
        found += significant[0, 5:].any()
    print(
        f"of {n_studies} studies, {false} had a false positive; {found} found the cause"
    )


def real() -> None:
    """Set FAS against a noisy copy of itself, on the N400 recording."""
    folder = os.environ.get("MNE_POSTHOC_TEST_DATA")
    if not folder:
        print("skipped: set MNE_POSTHOC_TEST_DATA")
        return
    epochs = mne.read_epochs(Path(folder) / "n400_vanvliet" / "sub-04-epo.fif")
    fas = epochs.metadata["FAS"].to_numpy()
    rng, rows = np.random.default_rng(0), []
    for _ in range(20):
        copy = fas + 0.75 * fas.std() * rng.normal(size=len(fas))  # r = 0.8
        factors, model = np.c_[fas, copy], BackToBack(tmin=0.3, tmax=0.5)
        row = [*model.fit(epochs, factors).influence_, *model.decoding_]
        rows.append([*row, model.fit(epochs, rng.permutation(factors)).influence_[0]])
    labels = (
        "influence FAS,influence copy,decoding FAS,decoding copy,influence shuffled"
    )
    for label, values in zip(labels.split(","), np.mean(rows, axis=2).T, strict=True):
        print(f"{label:20} {values.mean():+.4f} (s.d. {values.std():.4f})")


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {part.__name__: part for part in (speed, solvers, null, real)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            print(f"\n{parts[name].__doc__}")
            parts[name]()
