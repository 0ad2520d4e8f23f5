"""A spherical head that turns dipoles into EEG and MEG, and its ongoing activity."""

from dataclasses import dataclass
from functools import lru_cache

import mne
import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq
from scipy.stats import qmc

from .._arrays._evoked import bare_info, in_metres, sensor_positions
from .._text import listing
from .._typing import Array

_CENTRE = (0.0, 0.0, 0.04)
_RADIUS = 0.095
_N_DIPOLES = 300
_gains: dict[bytes, Array] = {}

_N_BACKGROUND = 60
_BACKGROUND_MOMENT = 22e-9  # A·m, for each dipole
_ALPHA_MOMENT = 40e-9
_ALPHA_POSITIONS = ((-0.022, -0.055, 0.01), (0.022, -0.055, 0.01), (0, -0.04, 0.04))
_SENSOR_NOISE = {"eeg": 2e-6, "mag": 40e-15, "grad": 15e-13}
# Amplitudes are stated for the band up to this frequency, so that a higher sampling
# rate adds fast activity and leaves the slow activity as strong as it was.
_TOP = 25.0


@dataclass(frozen=True)
class Head:
    """Sensors, and their lead field for a cloud of dipoles that is always the same.

    Attributes
    ----------
    info : mne.Info
        The EEG and MEG channels.
    positions : ndarray, shape (n_dipoles, 3)
        Metres right of, in front of and above the centre of an average head.
    gain : ndarray, shape (n_channels, n_dipoles, 3)
        What each channel reads from one ampere-metre. EEG has no reference.
    """

    info: mne.Info
    positions: Array
    gain: Array

    def topography(
        self, position: Array | tuple[float, ...], direction: Array | tuple[float, ...]
    ) -> Array:
        """Return what each channel reads from a patch of one ampere-metre in all."""
        squared = np.sum((self.positions - position) ** 2, axis=1)
        weights = np.exp(-(squared - squared.min()) / (2 * 0.012**2))
        unit = np.asarray(direction) / np.linalg.norm(direction)
        return self.gain @ unit @ weights / weights.sum()


def make_head(info: mne.Info | None, sfreq: float) -> Head:
    """Place a sphere under the sensors.

    Parameters
    ----------
    info : mne.Info | None
        Its EEG and MEG channels are used, without projectors. None gives BioSemi's
        32 electrodes.
    sfreq : float
        The sampling rate of the head's own info.

    Returns
    -------
    Head
        The sensors and their lead field.
    """
    info = biosemi_info(32, sfreq) if info is None else _sensors_of(info, sfreq)
    key = np.array([[*ch["loc"], ch["coil_type"]] for ch in info["chs"]]).tobytes()
    if info["dev_head_t"] is not None:
        key += info["dev_head_t"]["trans"].tobytes()
    if key not in _gains:
        if len(_gains) >= 4:
            _gains.clear()
        _gains[key] = _lead_field(info)
    return Head(info, _dipole_cloud(), _gains[key])


def biosemi_info(n_channels: int, sfreq: float) -> mne.Info:
    """Take electrodes evenly from the smallest BioSemi cap that has enough."""
    size = next(size for size in (32, 64, 128, 256) if size >= n_channels)
    montage = mne.channels.make_standard_montage(f"biosemi{size}")
    names = [montage.ch_names[i * size // n_channels] for i in range(n_channels)]
    return mne.create_info(names, sfreq, "eeg").set_montage(montage, verbose="error")


def _sensors_of(source: mne.Info, sfreq: float) -> mne.Info:
    """Copy the sensors to an info without history: no filters, no projectors."""
    if not isinstance(source, mne.Info):
        raise TypeError(
            f"info must be an mne.Info, got {type(source).__name__}. Pass its .info."
        )
    picks = mne.pick_types(source, meg=True, eeg=True, ref_meg=False, exclude=[])
    if not len(picks):
        raise ValueError("info has no EEG or MEG channels to simulate.")
    source, _ = in_metres(mne.pick_info(source, picks, verbose="error"))
    names, positions = source["ch_names"], sensor_positions(source)
    if lost := [n for n, p in zip(names, positions, strict=True) if np.isnan(p[0])]:
        raise ValueError(
            f"The channels {listing(lost)} have no position, so no dipole can be "
            "projected on them. Call info.set_montage(...), or leave them out."
        )
    info = bare_info(source, sfreq)
    info["dev_head_t"] = source["dev_head_t"] or mne.Transform("meg", "head")
    return info


@lru_cache(1)
def _dipole_cloud() -> Array:
    """Spread dipoles evenly through a shell that stands for the cortex."""
    depth, height, turn = qmc.Halton(3, scramble=False).random(_N_DIPOLES).T
    radius = np.cbrt(0.035**3 + depth * (0.07**3 - 0.035**3))
    z = 1.35 * height - 0.35
    ring, angle = np.sqrt(1 - z**2), 2 * np.pi * turn
    return radius[:, None] * np.c_[ring * np.cos(angle), ring * np.sin(angle), z]


def _fit_sphere(info: mne.Info) -> tuple[Array, float]:
    """Find the centre and radius from the electrodes, if they cover enough."""
    points = sensor_positions(info)[np.array(info.get_channel_types()) == "eeg"]
    if len(points) >= 16:
        design = np.c_[2 * points, np.ones(len(points))]
        solution = np.linalg.lstsq(design, np.sum(points**2, axis=1))[0]
        centre = solution[:3]
        radius = float(np.linalg.norm(points - centre, axis=1).mean())
        if 0.05 < radius < 0.13:
            return centre, radius
    return np.array(_CENTRE), _RADIUS


def _lead_field(info: mne.Info) -> Array:
    """Compute the (n_channels, n_dipoles, 3) gain of the cloud."""
    centre, radius = _fit_sphere(info)
    positions = centre + _dipole_cloud() * radius / _RADIUS
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model(centre, radius)
        normals = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
        space = mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})
        forward = mne.make_forward_solution(info, None, space, sphere)
    rows = [forward["sol"]["row_names"].index(name) for name in info["ch_names"]]
    return forward["sol"]["data"][rows].reshape(len(rows), _N_DIPOLES, 3).astype(float)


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
