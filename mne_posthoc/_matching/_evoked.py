"""Bringing any Evoked to the channels and times of the data."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.utils import logger
from scipy import signal
from scipy.interpolate import CubicSpline

from .._arrays._context import Context
from .._arrays._reference import declares_reference, find_reference
from .._text import listing
from .._typing import Array
from ..linear.noise._basis import spatial_scatter
from ..linear.noise._covariance import DenseNoise
from . import _conform
from ._transfer import carry_through_head, electrode_directions, interpolate_eeg

_MEG = ("mag", "grad")

# Whiten enough to ignore the strongest noise, too little to chase a template's flaws.
_LOADING = 0.5


@dataclass(frozen=True)
class Matched:
    """A template on the layout of the data.

    Attributes
    ----------
    values : ndarray, shape (n_channels, n_times)
        In the template's units, and zero where it says nothing.
    channels, samples : ndarray of bool
        Where it says something.
    cleaning : Cleaning
        What was done to it because it had been done to the data.
    """

    values: Array
    channels: Array
    samples: Array
    cleaning: _conform.Cleaning


def match_evoked(
    evoked: mne.Evoked,
    context: Context,
    owner: object,
    forward: mne.Forward | None = None,
    *,
    timeless: bool = False,
) -> Matched:
    """Match a template to the data, without labels, and log what that took.

    With ``timeless``, its mean over time is matched, as one sample.
    """
    info, times = context.need_epochs(owner)
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(
            f"{type(owner).__name__} needs an mne.Evoked, got {type(evoked).__name__}. "
            "Use epochs.average(), a model's get_pattern(), or mne.EvokedArray(data, "
            "info, tmin=...). GrandAverage() stands for one only inside evaluate."
        )
    rows = _usable_rows(evoked, info)
    source = mne.pick_info(evoked.info, rows, verbose="error")
    notes: list[str] = []
    if timeless:
        values, samples = evoked.data[rows].mean(axis=1)[:, None], np.ones(1, bool)
    else:
        values, samples = match_times(
            evoked.data[rows],
            (evoked.times, evoked.info["sfreq"]),
            (times, info["sfreq"]),
            notes,
        )
        if not samples.any():
            raise ValueError(
                f"The template's times, {evoked.times[0]:g} to {evoked.times[-1]:g} s, "
                f"do not overlap the data's, {times[0]:g} to {times[-1]:g} s. Move it "
                "with evoked.shift_time."
            )
    original = values
    values, is_carried = match_channels(values, source, info, forward, notes)
    channels = np.isfinite(values[:, 0])
    if not channels.any():
        raise ValueError(
            "The template cannot be matched: it has the channels "
            f"{listing(source['ch_names'], 3)} and the data have "
            f"{listing(info['ch_names'], 3)}, with no positions to interpolate "
            "between. Rename the channels to match, or use `set_montage(...)` on both."
        )
    values[~channels] = 0.0

    cleaning, before = _conform.find_cleaning(context, channels, samples), values.copy()
    eeg = channels & (np.array(info.get_channel_types()) == "eeg")
    if (
        eeg.sum() > 2
        and np.array_equal(cleaning.reference, np.eye(len(eeg)))
        and (is_carried or _has_own_reference(original, evoked, source, context))
    ):
        values[eeg] = _conform.estimate_reference(values[eeg], context, eeg)
        notes.append("estimated the data's EEG reference for it")
    referenced = cleaning.reference @ values
    spanned = cleaning.span @ referenced
    corrected = spanned @ cleaning.baseline
    unit = np.sqrt(np.mean(context.scale**2, axis=1, keepdims=True))
    for old, new, note in (
        (values, referenced, "gave it the data's EEG reference"),
        (referenced, spanned, "removed what the data's lower rank has no room for"),
        (spanned, corrected, "corrected its baseline"),
    ):
        if np.linalg.norm((new - old) / unit) > 1e-4 * np.linalg.norm(old / unit):
            notes.append(note)
    values = corrected
    if not np.abs(values).max() > 1e-9 * np.abs(before).max():
        raise ValueError(
            "The template is zero on the data's channels and times, once it has their "
            "reference and baseline. Check its times, and picks, tmin and tmax."
        )
    done = "; ".join(notes) or "it fits the data as it is"
    name = f" {evoked.comment!r}" if evoked.comment else ""
    logger.info(f"Matching the template{name}: {done}.")
    return Matched(values, channels, samples, cleaning)


def _usable_rows(evoked: mne.Evoked, info: mne.Info) -> Array:
    """Pick the good channels that are EEG, MEG or of a type that the data have."""
    wanted = {"eeg", *_MEG, *info.get_channel_types()}
    names = np.array(evoked.ch_names)
    rows = np.flatnonzero(
        np.isin(evoked.get_channel_types(), list(wanted))
        & ~np.isin(names, evoked.info["bads"])
    )
    if not len(rows):
        raise ValueError(
            "The template has no good EEG or MEG channels, nor any of the data's types "
            f"({listing(sorted(set(info.get_channel_types())))}). Check its channel "
            "types and info['bads']."
        )
    is_finite = np.isfinite(evoked.data[rows]).all(axis=1)
    if not is_finite.all() or np.iscomplexobj(evoked.data):
        raise ValueError(
            "The template must be real and finite, and is not in "
            f"{listing(names[rows[~is_finite]]) or 'any channel'}. Mend those "
            "channels, or mark them as bad."
        )
    return rows


def match_times(
    data: Array, source: tuple[Array, float], target: tuple[Array, float], notes: list
) -> tuple[Array, Array]:
    """Carry rows from one (times, rate) to another; tell which times they cover."""
    (own, own_sfreq), (times, sfreq) = source, target
    slack = 0.5001 / max(own_sfreq, sfreq) if len(own) > 1 else 0.5 / sfreq
    covered = (times >= own[0] - slack) & (times <= own[-1] + slack)
    if not covered.any():
        return np.zeros((len(data), len(times))), covered
    if not np.isclose(own_sfreq, sfreq, rtol=1e-6):
        notes.append(f"resampled it from {own_sfreq:g} to {sfreq:g} Hz")
    if own_sfreq > 1.001 * sfreq:  # what the data's rate cannot hold must not alias
        half = int(np.ceil(10 * own_sfreq / sfreq))
        kernel = signal.firwin(2 * half + 1, sfreq / 2, fs=own_sfreq)
        padded = np.pad(data, ((0, 0), (half, half)), "reflect")
        data = signal.fftconvolve(padded, kernel[None], "valid", axes=1)
    values = np.zeros((len(data), len(times)))
    at = times[covered].clip(own[0], own[-1])
    values[:, covered] = CubicSpline(own, data, axis=1)(at) if len(own) > 1 else data
    if not covered.all():
        notes.append(f"it only covers {at[0]:g} to {at[-1]:g} s")
    return values, covered


def match_channels(
    values: Array,
    source: mne.Info,
    info: mne.Info,
    forward: mne.Forward | None,
    notes: list,
) -> tuple[Array, bool]:
    """Return the data's channels, NaN if unknown, and whether they were all carried."""
    names, kinds = np.array(info["ch_names"]), np.array(info.get_channel_types())
    own_kinds = np.array(source.get_channel_types())
    result = np.full((len(names), values.shape[1]), np.nan)
    rows = find_by_name(source, info)
    result[rows >= 0] = values[rows[rows >= 0]]

    def part(whole: mne.Info, mask: Array) -> mne.Info:
        return mne.pick_info(whole, np.flatnonzero(mask), verbose="error")

    lacking = np.isnan(result[:, 0])
    eeg, own_eeg = kinds == "eeg", own_kinds == "eeg"
    meg, own_meg = np.isin(kinds, _MEG), np.isin(own_kinds, _MEG)
    if (lacking & eeg).any() and own_eeg.any():
        result[lacking & eeg] = interpolate_eeg(
            values[own_eeg],
            electrode_directions(part(source, own_eeg)),
            electrode_directions(part(info, eeg))[lacking[eeg]],
        )
        if (filled := lacking & np.isfinite(result[:, 0])).any():
            notes.append(f"interpolated {listing(names[filled])}")
    is_carried = lacking.all() and not any(
        [eeg.any() and own_eeg.any(), meg.any() and own_meg.any()]
    )
    origin, goal = (own_eeg | own_meg, eeg | meg) if is_carried else (own_meg, meg)
    goal = goal & lacking
    if not is_carried and forward is None:
        origin, goal = origin & _is_placed(source), goal & _is_placed(info)
    if origin.any() and goal.any():
        result[goal] = carry_through_head(
            values[origin], part(source, origin), part(info, goal), forward
        )
        notes.append(
            f"carried it from {'EEG' if own_eeg[origin].any() else 'MEG'} to "
            f"{listing(names[goal], 3)} through "
            f"{'a sphere' if forward is None else 'the forward model'}"
        )
    lacking = np.isnan(result[:, 0])
    if lacking.any():
        notes.append(f"it says nothing of {listing(names[lacking])}")
    return result, bool(is_carried)


def find_by_name(source: mne.Info, info: mne.Info) -> Array:
    """Return the row that each channel of the info has in the source, or else -1."""
    own = list(zip(source["ch_names"], source.get_channel_types(), strict=True))
    row: dict[tuple[str, str], int] = {}
    for spell in (plain_name, str):  # an exact name wins
        row |= {(spell(name), kind): i for i, (name, kind) in enumerate(own)}
    wanted = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return np.array(
        [row.get((n, kind), row.get((plain_name(n), kind), -1)) for n, kind in wanted]
    )


def plain_name(name: str) -> str:
    """Spell "FP1" as "Fp1" is spelled, and "MEG 0113" as "MEG0113"."""
    return name.lower().replace(" ", "").rstrip(".")


def _is_placed(info: mne.Info) -> Array:
    places = np.array([channel["loc"] for channel in info["chs"]])
    return np.isfinite(places).all(axis=1) & places[:, :3].any(axis=1)


def _has_own_reference(
    values: Array, evoked: mne.Evoked, source: mne.Info, context: Context
) -> bool:
    """Tell whether the template shows a reference that the data may not share."""
    assert context.info is not None
    if not declares_reference(source):
        return False
    # Picking channels hides a reference, but does not change it.
    is_same_cap = (
        context.layout.source_shape[0] > context.layout.shape[0]
        and set(context.info["ch_names"]) < set(evoked.ch_names)
        and evoked.info["nchan"] <= context.layout.source_shape[0]
    )
    if is_same_cap and declares_reference(context.info):
        return False
    eeg = values[np.array(source.get_channel_types()) == "eeg"]
    return find_reference(eeg @ eeg.T, True, _conform.ZERO_VARIANCE) is not None


def amplitude_filter(shape: Array, context: Context, channels: Array) -> Array:
    """Return weights, in sensor units and of any gain, that pick a shape out of noise.

    The shape is (n_channels, n_times), or (n_channels, 1) for a topography. Only the
    chosen channels get weights. No labels are used.
    """
    data = context.data * context.scale
    size = np.sqrt(np.einsum("ict,ict->c", data, data))
    channels = channels & (size > 0)
    size = size[channels, None]
    data = data[:, channels] / size
    solved = _loaded(spatial_scatter(data)).solve((shape[channels] / size).T).T
    if shape.shape[1] > 1:
        series = data.reshape(-1, data.shape[2])
        solved = _loaded(series.T @ series).solve(solved)
    weights = np.zeros(shape.shape)
    weights[channels] = solved / size
    return weights


def _loaded(scatter: Array) -> DenseNoise:
    """Bring a scatter to unit variance, and add the loading to its diagonal."""
    return DenseNoise(scatter * len(scatter) / np.trace(scatter), _LOADING)
