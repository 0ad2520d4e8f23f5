"""Ongoing brain activity and sensor noise, for epochs or continuous signals."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from .._typing import Array
from ._head import Head

_N_BACKGROUND = 60
_BACKGROUND_MOMENT = 22e-9  # A·m, for each dipole
_ALPHA_MOMENT = 40e-9
_ALPHA_POSITIONS = ((-0.022, -0.055, 0.01), (0.022, -0.055, 0.01), (0, -0.04, 0.04))
_SENSOR_NOISE = {"eeg": 2e-6, "mag": 40e-15, "grad": 15e-13}
# Amplitudes are stated for the band up to this frequency, so that a higher sampling
# rate adds fast activity and leaves the slow activity as strong as it was.
_TOP = 25.0


def pink_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    exponent: float | Array = 1.0,
) -> Array:
    """Draw noise whose power falls as 1/f**exponent above 0.5 Hz.

    Time is the last axis of shape; exponent may have the shape (n_sources, 1). The
    variance below 25 Hz is one.
    """
    frequencies, grid = _frequencies(shape[-1], sfreq)
    power, reference = ((f**2 + 0.5**2) ** (-exponent / 2) for f in (frequencies, grid))
    return _draw(rng, shape, sfreq, power / reference.mean(axis=-1, keepdims=True))


def rhythm(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    frequency: float = 10.0,
    width: float = 1.0,
) -> Array:
    """Draw a waxing and waning oscillation of unit variance; time is the last axis."""
    frequencies, _ = _frequencies(shape[-1], sfreq)
    density = np.exp(-0.5 * ((frequencies - frequency) / width) ** 2)
    return _draw(rng, shape, sfreq, density * _TOP / (width * np.sqrt(2 * np.pi)))


def background(
    head: Head, rng: np.random.Generator, n_epochs: int, n_times: int
) -> Array:
    """Draw one participant's 1/f activity, alpha rhythm and sensor noise.

    Each source has a spectrum of its own, so the covariance is close to a Kronecker
    product of space and time without being one. Sensor noise is drawn last, so one
    seed gives the same brain activity under any sensors.

    Parameters
    ----------
    head : Head
        The sensors and the sampling rate.
    rng : numpy.random.Generator
        Draws the sources as well as their activity.
    n_epochs, n_times : int
        How many independent stretches, and how many samples in each.

    Returns
    -------
    ndarray, shape (n_epochs, n_channels, n_times)
        The noise, in the units of the channels.
    """
    sfreq = head.info["sfreq"]
    chosen = rng.choice(len(head.positions), _N_BACKGROUND, replace=False)
    moments = rng.normal(size=(_N_BACKGROUND, 3)) * _BACKGROUND_MOMENT / np.sqrt(3)
    exponents = rng.uniform(0.8, 1.6, (_N_BACKGROUND, 1))
    mixing = np.einsum("csk,sk->cs", head.gain[:, chosen], moments)
    data = mixing @ pink_noise(
        rng, (n_epochs, _N_BACKGROUND, n_times), sfreq, exponents
    )

    alpha = [head.topography(p, p + rng.normal(0, 0.03, 3)) for p in _ALPHA_POSITIONS]
    mixing = np.transpose(alpha) * _ALPHA_MOMENT * rng.lognormal(0, 0.3)
    shape = (n_epochs, len(alpha), n_times)
    data += mixing @ rhythm(rng, shape, sfreq, rng.uniform(9, 11))

    level = np.array([_SENSOR_NOISE[kind] for kind in head.info.get_channel_types()])
    level *= np.sqrt(sfreq / 2 / _TOP) * rng.lognormal(0, 0.2, len(level))
    data += level[:, None] * rng.standard_normal(data.shape)
    return data


def _n_drawn(n_times: int, sfreq: float) -> int:
    """Add a second, since a signal made from a spectrum joins its end to its start."""
    return int(next_fast_len(n_times + int(np.ceil(sfreq)), real=True))


def _frequencies(n_times: int, sfreq: float) -> tuple[Array, Array]:
    """Return the frequencies that are drawn, and those of the reference band."""
    grid = (np.arange(500) + 0.5) * _TOP / 500
    return rfftfreq(_n_drawn(n_times, sfreq), 1 / sfreq), grid


def _draw(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, power: Array
) -> Array:
    """Draw Gaussian noise from a spectrum; a power of one is unit variance in band."""
    n_drawn = _n_drawn(shape[-1], sfreq)
    spectrum = rng.standard_normal((*shape[:-1], 2 * power.shape[-1])).view(complex)
    spectrum *= np.sqrt(power * sfreq * n_drawn / (4 * _TOP))
    return irfft(spectrum, n_drawn)[..., : shape[-1]]
