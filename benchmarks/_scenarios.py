"""Simulated two-class recordings of 32 channels × 30 samples, with known patterns."""

from collections.abc import Callable

import numpy as np
from _recordings import Split

from mne_posthoc.datasets import simulate_n400

N_TEST = 1000
_TIMES = np.arange(30) / 37.5


def _early(n400: np.ndarray, positions: np.ndarray, latency: float) -> np.ndarray:
    """Return a brief response over the left occiput, as large as the N400."""
    distance = np.linalg.norm(positions - [-0.05, -0.07, 0.02], axis=1)
    wave = np.exp(-0.5 * ((_TIMES - latency) / 0.025) ** 2)
    return np.abs(n400).max() * np.outer(np.exp(-0.5 * (distance / 0.06) ** 2), wave)


def _add_artefacts(data: np.ndarray, rng: np.random.Generator) -> None:
    """Give one epoch in ten a slow swing on a few channels, of heavy-tailed size."""
    size = data.std()
    for index in np.flatnonzero(rng.random(len(data)) < 0.1):
        channels = rng.choice(data.shape[1], rng.integers(1, 9), replace=False)
        swing = rng.normal(size=(len(channels), len(_TIMES))).cumsum(axis=1)
        data[index, channels] += 2 * size * rng.standard_t(2) * swing


def simulate(
    seed: int,
    n_train: int = 100,
    *,
    late: float = 0.7,
    early: float = 0.0,
    latency: float = 0.4,
    artefacts: bool = False,
    jitter: bool = False,
) -> tuple[Split, np.ndarray]:
    """Return training and test epochs, and the true difference between the classes.

    ``late`` and ``early`` scale an N400 at ``latency`` and a brief response at 0.1 s.
    With ``jitter``, each epoch's response is shifted by up to 53 ms.
    """
    rng = np.random.default_rng(seed)
    grid = {"sfreq": 37.5, "tmin": 0.0, "tmax": _TIMES[-1], "random_state": seed}
    noise, _ = simulate_n400(n_train + N_TEST, strength=0, **grid)
    n400 = -0.3 * simulate_n400(4, latency=latency, **grid)[1].data
    positions = np.array([channel["loc"][:3] for channel in noise.info["chs"]])
    pattern = late * n400 + early * _early(n400, positions, 0.1)
    X, y = noise.get_data(), np.arange(len(noise)) % 2
    shifts = np.arange(-2, 3) if jitter else [0]
    responses = np.stack([np.roll(pattern, shift, axis=1) for shift in shifts])
    X += y[:, None, None] * responses[rng.integers(len(responses), size=len(y))]
    if artefacts:
        _add_artefacts(X, rng)
    return (X[:n_train], y[:n_train], X[n_train:], y[n_train:]), responses.mean(axis=0)


SCENARIOS: dict[str, Callable[[int], tuple[Split, np.ndarray]]] = {
    "N400": simulate,
    "late, at 0.7 s": lambda seed: simulate(seed, latency=0.7),
    "early and brief": lambda seed: simulate(seed, late=0, early=0.7),
    "two components": lambda seed: simulate(seed, late=0.5, early=0.5),
    "latency jitter": lambda seed: simulate(seed, late=0.5, early=0.5, jitter=True),
    "heavy-tailed artefacts": lambda seed: simulate(seed, artefacts=True),
    "pure noise": lambda seed: simulate(seed, late=0),
    "20 epochs": lambda seed: simulate(seed, 20),
    "5,000 epochs": lambda seed: simulate(seed, 5000),
}
