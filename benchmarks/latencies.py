"""How often the 95 % intervals of peak_latency hold a planted latency.

Each participant has a bump of 0.15 above chance, with a latency of their own, in smooth
noise. The truth is the peak of the population's mean course.
"""

import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_posthoc.evaluation import peak_latency

TIMES, REPEATS = np.arange(80) / 100, 200


def simulate(
    rng: np.random.Generator,
    n: int,
    latency: float,
    height: float = 0.15,
    decay: float = 0.06,
    noise: float = 0.1,
) -> np.ndarray:
    """Make courses that rise in about 0.06 s, and fall in `decay`."""
    lags = TIMES - rng.normal(latency, 0.025, (n, 1))
    bumps = np.exp(-0.5 * (lags / np.where(lags < 0, 0.06, decay)) ** 2)
    smooth = gaussian_filter1d(rng.normal(0, noise, (n, len(TIMES) + 20)), 2)[:, 10:-10]
    return 0.5 + height * rng.uniform(0.5, 1.5, (n, 1)) * bumps + smooth


def measure(rng: np.random.Generator, n: int, shape: dict[str, float]) -> None:
    """Print the share with an interval, and the coverage and width of those."""
    first, second = (
        TIMES[simulate(rng, 50_000, at, **shape, noise=0).mean(axis=0).argmax()]
        for at in (0.35, 0.3)
    )
    found = []
    for _ in range(REPEATS):
        one, other = simulate(rng, n, 0.35, **shape), simulate(rng, n, 0.3, **shape)
        larger = simulate(rng, 2 * n, 0.3, **shape)
        options = {"times": TIMES, "n_resamples": 1000, "random_state": rng}
        same = peak_latency(one, against=other, paired=True, **options)
        apart = peak_latency(one, against=larger, paired=False, **options)
        rows = same.iloc[0], same.iloc[2], apart.iloc[2]
        found.append([(row["ci_low"], row["ci_high"]) for row in rows])
    low, high = np.transpose(found, (2, 1, 0))
    truths = np.array([first, first - second, first - second])[:, None]
    given = np.isfinite(low).sum(axis=1)
    held = np.sum((low <= truths) & (truths <= high), axis=1) / given
    print(
        f"{n:3} {shape!s:18} given {np.round(given / REPEATS, 2)} "
        f"held {held.round(3)} width {np.nanmedian(high - low, axis=1).round(3)}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No peak")
    rng = np.random.default_rng(0)
    print("Columns: one peak, a paired difference, a difference between groups")
    for n in (5, 8, 20):
        for shape in ({}, {"decay": 0.2}, {"height": 0.05}):
            measure(rng, n, shape)
    flat = [peak_latency(simulate(rng, 10, 0.3, 0)) for _ in range(500)]
    print("No peak: an interval in", np.mean([t["ci_low"].notna().all() for t in flat]))
