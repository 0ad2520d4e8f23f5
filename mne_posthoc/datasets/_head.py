"""A spherical head that turns dipoles into EEG and MEG topographies."""

from dataclasses import dataclass
from functools import lru_cache

import mne
import numpy as np
from scipy.stats import qmc

from .._arrays._evoked import in_metres, sensor_positions
from .._text import listing
from .._typing import Array

_CENTRE = (0.0, 0.0, 0.04)
_RADIUS = 0.095
_N_DIPOLES = 300
_gains: dict[bytes, Array] = {}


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
    info = _default_info(sfreq) if info is None else _sensors_of(info, sfreq)
    key = np.array([[*ch["loc"], ch["coil_type"]] for ch in info["chs"]]).tobytes()
    if info["dev_head_t"] is not None:
        key += info["dev_head_t"]["trans"].tobytes()
    if key not in _gains:
        if len(_gains) >= 4:
            _gains.clear()
        _gains[key] = _lead_field(info)
    return Head(info, _dipole_cloud(), _gains[key])


def _default_info(sfreq: float) -> mne.Info:
    """Make the 32 electrodes of the paper's recordings."""
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, sfreq, "eeg")
    return info.set_montage(montage, verbose="error")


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
    names, kinds = source["ch_names"], source.get_channel_types()
    positions = sensor_positions(source)
    if lost := [n for n, p in zip(names, positions, strict=True) if np.isnan(p[0])]:
        raise ValueError(
            f"The channels {listing(lost)} have no position, so no dipole can be "
            "projected on them. Call info.set_montage(...), or leave them out."
        )
    info = mne.create_info(names, sfreq, kinds)
    if "eeg" in kinds:
        electrodes = {
            name: position
            for name, position, kind in zip(names, positions, kinds, strict=True)
            if kind == "eeg"
        }
        cardinal = mne.io.constants.FIFF.FIFFV_POINT_CARDINAL
        marks = {
            p["ident"]: p["r"] for p in source["dig"] or [] if p["kind"] == cardinal
        }
        montage = mne.channels.make_dig_montage(
            electrodes, marks.get(2), marks.get(1), marks.get(3), coord_frame="head"
        )
        info.set_montage(montage, verbose="error")
    for new, old, kind in zip(info["chs"], source["chs"], kinds, strict=True):
        if kind != "eeg":
            new["loc"][:] = old["loc"]
            new["coil_type"] = int(old["coil_type"]) & 0xFFFF  # no compensation grade
    info["dev_head_t"] = source["dev_head_t"] or mne.Transform("meg", "head")
    info["bads"] = list(source["bads"])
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
