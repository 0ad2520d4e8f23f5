"""A simulated semantic priming study, as epochs and as it comes off the amplifier."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.utils import Bunch

from .._arrays._evoked import sensor_positions
from .._threads import limit_threads
from .._typing import Array
from ._head import Head, background, make_head

EVENT_ID = {"related": 1, "unrelated": 2}
_RELATED_FAS = 0.3  # the mean of the related pairs
_N400_MOMENT = 50e-9  # A·m in each hemisphere, for an unrelated word
# Responses to any word: position, direction, moment in A·m, latency and width in s.
_SENSORY = (
    ((0, -0.06, 0), (0, -1, 0.6), 35e-9, 0.10, 0.020),
    ((-0.035, -0.05, -0.01), (0.5, 0.8, 0.5), 35e-9, 0.16, 0.025),
    ((0.035, -0.05, -0.01), (-0.5, 0.8, 0.5), 35e-9, 0.16, 0.025),
    ((0, 0.015, 0.04), (0, 0.6, 1), 50e-9, 0.23, 0.035),
)

_BADS = {"FC5": "noisy", "P4": "flat", "CP1": "gain"}
_EOG = ["VEOG", "HEOG"]
_MASTOID = np.array([0.082, -0.032, -0.036])  # the right one, on BioSemi's sphere
_LINE = 50.0
_LEAD_IN = 5.0  # seconds before the first word and after the last


@dataclass(frozen=True)
class Responses:
    """One participant's evoked responses, each of shape (n_channels, n_times).

    Attributes
    ----------
    sensory : ndarray
        The response to any word.
    n400 : ndarray
        The N400 to an unrelated word.
    """

    sensory: Array
    n400: Array

    @property
    def pattern(self) -> Array:
        """The change per unit of FAS. A typical related word has no N400 left."""
        return -self.n400 / _RELATED_FAS

    def trials(self, fas: Array, rng: np.random.Generator) -> Array:
        """Draw (n_epochs, n_channels, n_times) responses of varying amplitude."""
        sensory, n400 = rng.normal(1, [[0.3], [0.5]], (2, len(fas)))[..., None, None]
        effect = fas[:, None, None] * self.pattern
        return sensory * self.sensory + n400 * self.n400 + effect


@limit_threads
def simulate_n400(
    n_epochs: int = 200,
    *,
    latency: float = 0.4,
    strength: float = 1.0,
    noise: float = 1.0,
    sfreq: float = 50.0,
    tmin: float = -0.2,
    tmax: float = 0.78,
    info: mne.Info | None = None,
    random_state: Any = None,
) -> tuple[mne.EpochsArray, mne.EvokedArray]:
    """Simulate one participant who reads related and unrelated word pairs.

    The higher the forward association strength (FAS) of a pair, the smaller the N400.
    The N400 comes from a patch in each temporal lobe of a spherical head. The data also
    hold sensory responses, 1/f activity of 60 dipoles, an occipital alpha rhythm and
    sensor noise. The defaults have the size of the recordings of
    :footcite:t:`vanVliet2020`, and ridge regression reaches about r = 0.3 on them.

    Parameters
    ----------
    n_epochs : int
        The number of word pairs, half of them related.
    latency : float
        When the N400 peaks, in seconds.
    strength : float
        Scales the N400. At 1 the conditions differ by about 6 µV. At 0 the data say
        nothing about the targets.
    noise : float
        Scales the ongoing activity and the sensor noise.
    sfreq : float
        The sampling rate, in Hz. The rate of ``info`` is ignored.
    tmin, tmax : float
        The first and last time, in seconds. Samples up to 0 s are the baseline, if
        ``tmin`` is negative.
    info : mne.Info | None
        The EEG and MEG sensors, with their positions. Other channels and projectors
        are left out; bad channels stay marked. None is a BioSemi cap of 32 electrodes.
    random_state : int | numpy.random.Generator | None
        The seed. One seed gives the same brain activity under any sensors.

    Returns
    -------
    epochs : mne.EpochsArray
        With the events ``"related"`` and ``"unrelated"``, and the metadata column
        ``"FAS"``: zero for unrelated pairs, 0.3 on average for related ones.
    pattern : mne.EvokedArray
        The true pattern, in sensor units per unit of FAS. The true difference of
        unrelated minus related is -0.3 times this.

    See Also
    --------
    simulate_n400_study : Several participants.
    simulate_n400_raw : A continuous recording with artifacts.
    load_example_recording : A real recording of the same experiment.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> epochs, pattern = simulate_n400(random_state=0)
    >>> epochs.get_data().shape
    (200, 32, 50)
    >>> epochs.event_id
    {'related': 1, 'unrelated': 2}
    >>> print(pattern.get_peak()[1])
    0.4
    """
    _check(n_epochs, latency, strength, noise)
    times = _make_times(sfreq, tmin, tmax)
    head, rng = make_head(info, sfreq), np.random.default_rng(random_state)
    responses = _make_responses(head, times, rng, latency, strength)
    return _record(head, times, responses, n_epochs, noise, rng)


@limit_threads
def simulate_n400_study(
    n_participants: int = 22,
    n_epochs: int = 200,
    *,
    latency: float = 0.4,
    strength: float = 1.0,
    noise: float = 1.0,
    variability: float = 1.0,
    sfreq: float = 50.0,
    tmin: float = -0.2,
    tmax: float = 0.78,
    info: mne.Info | None = None,
    random_state: Any = None,
) -> tuple[list[mne.EpochsArray], list[mne.EvokedArray]]:
    """Simulate participants whose N400 differs in latency, topography and strength.

    Parameters
    ----------
    n_participants : int
        The number of participants.
    n_epochs : int
        The number of word pairs for each.
    latency, strength : float
        The typical values in the group, as in :func:`simulate_n400`.
    noise : float
        Scales the ongoing activity and the sensor noise.
    variability : float
        Scales how much the participants' N400s differ. At one, the standard deviations
        are 40 ms in latency, 25 % in strength, 20 % in duration, and for each source
        8 mm and about 15° along each axis. At zero all have the same pattern.
    sfreq : float
        The sampling rate, in Hz.
    tmin, tmax : float
        The first and last time, in seconds.
    info : mne.Info | None
        The sensors, as in :func:`simulate_n400`.
    random_state : int | numpy.random.Generator | None
        The seed. Asking for more participants leaves the first ones as they were.

    Returns
    -------
    participants : list of mne.EpochsArray
        The epochs of each participant, as :func:`simulate_n400` makes them.
    patterns : list of mne.EvokedArray
        The true pattern of each, in sensor units per unit of FAS.

    See Also
    --------
    simulate_n400 : One participant.
    mne_posthoc.evaluation.evaluate : Decode all participants in one call.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400_study
    >>> participants, patterns = simulate_n400_study(3, 40, random_state=0)
    >>> [len(epochs) for epochs in participants]
    [40, 40, 40]
    """
    _check(n_epochs, latency, strength, noise)
    if not isinstance(n_participants, Integral) or n_participants < 1:
        raise ValueError(f"n_participants must be 1 or more, got {n_participants!r}.")
    if not 0 <= variability < np.inf:
        raise ValueError(f"variability must be 0 or more, got {variability!r}.")
    times, head = _make_times(sfreq, tmin, tmax), make_head(info, sfreq)
    participants, patterns = [], []
    for seed in np.random.default_rng(random_state).integers(
        2**63, size=n_participants
    ):
        rng = np.random.default_rng(seed)
        responses = _make_responses(head, times, rng, latency, strength, variability)
        epochs, pattern = _record(head, times, responses, n_epochs, noise, rng)
        participants.append(epochs)
        patterns.append(pattern)
    return participants, patterns


def _make_responses(
    head: Head,
    times: Array,
    rng: np.random.Generator,
    latency: float = 0.4,
    strength: float = 1.0,
    variability: float = 0.0,
) -> Responses:
    """Draw a participant's responses; without variability, the typical ones."""
    sensory = np.zeros((head.info["nchan"], len(times)))
    for position, direction, moment, peak, width in _SENSORY:
        wave = moment * _bump(times, peak, width, width)
        sensory += np.outer(head.topography(position, direction), wave)
    latency += variability * rng.normal(0, 0.04)
    gain, stretch = np.exp(variability * rng.normal(0, [0.25, 0.2]))
    n400 = np.zeros_like(sensory)
    for side in (-1, 1):
        place = (side * 0.045, -0.015, 0.005) + variability * rng.normal(0, 0.008, 3)
        axis = (side * 0.4, 0.2, -0.9) + variability * rng.normal(0, 0.26, 3)
        # The right hemisphere fades more slowly, so the topography changes with time.
        wave = _bump(times, latency, 0.06 * stretch, (0.09 + side * 0.015) * stretch)
        n400 += np.outer(head.topography(place, axis), wave)
    return Responses(sensory, n400 * _N400_MOMENT * strength * gain)


def _draw_fas(n_epochs: int, rng: np.random.Generator) -> Array:
    """Draw the FAS of each pair in random order; it is zero for the unrelated half."""
    related = rng.permutation(n_epochs) < n_epochs // 2
    return related * rng.uniform(_RELATED_FAS - 0.15, _RELATED_FAS + 0.15, n_epochs)


def _bump(times: Array, peak: float, rise: float, fall: float) -> Array:
    """Make a bell with two widths, which is zero before the stimulus."""
    width = np.where(times < peak, rise, fall)
    return np.exp(-0.5 * ((times - peak) / width) ** 2) * (times > 0)


def _record(
    head: Head,
    times: Array,
    responses: Responses,
    n_epochs: int,
    noise: float,
    rng: np.random.Generator,
) -> tuple[mne.EpochsArray, mne.EvokedArray]:
    """Put responses and noise together as Epochs."""
    fas = _draw_fas(n_epochs, rng)
    data = responses.trials(fas, rng)
    data += noise * background(head, rng, n_epochs, len(times))
    onsets = (1 + np.arange(n_epochs)) * (len(times) + round(head.info["sfreq"]))
    codes = np.where(fas > 0, EVENT_ID["related"], EVENT_ID["unrelated"])
    epochs = mne.EpochsArray(
        data,
        head.info.copy(),
        np.c_[onsets, np.zeros(n_epochs, int), codes],
        tmin=times[0],
        event_id=dict(EVENT_ID),
        baseline=(None, min(0.0, times[-1])) if times[0] < 0 else None,
        metadata=pd.DataFrame({"FAS": fas}),
        verbose="error",
    )
    pattern = mne.EvokedArray(
        responses.pattern, head.info.copy(), times[0], "FAS", verbose="error"
    )
    return epochs, pattern


def _make_times(sfreq: float, tmin: float, tmax: float) -> Array:
    """Make the times, on whole samples as Epochs have them."""
    if not 0 < sfreq < np.inf:
        raise ValueError(f"sfreq must be positive, in Hz, got {sfreq!r}.")
    if not tmin < tmax:
        raise ValueError(f"tmin={tmin:g} must be before tmax={tmax:g}, in seconds.")
    return np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq


def _check(n_epochs: int, latency: float, strength: float, noise: float) -> None:
    """Raise on values that would give a meaningless recording."""
    if not isinstance(n_epochs, Integral) or n_epochs < 2:
        raise ValueError(f"n_epochs must be an integer of 2 or more, got {n_epochs!r}.")
    if not 0 < latency < 10:
        raise ValueError(
            f"latency is in seconds after the stimulus, such as 0.4; got {latency!r}."
        )
    for name, value in (("strength", strength), ("noise", noise)):
        if not 0 <= value < np.inf:
            raise ValueError(f"{name} must be 0 or more, got {value!r}.")


def simulate_n400_raw(
    n_epochs: int = 200,
    *,
    latency: float = 0.4,
    strength: float = 1.0,
    noise: float = 1.0,
    sfreq: float = 256.0,
    random_state: Any = None,
) -> tuple[mne.io.RawArray, Bunch]:
    """Simulate the experiment of :func:`simulate_n400` as a Raw with artifacts.

    There are 32 scalp electrodes, the mastoids M1 and M2, and the bipolar VEOG and
    HEOG, which pick up some frontal brain activity too. On top of the brain's signal
    come blinks, saccades, offsets, drift and 50 Hz line noise. FC5 is noisy, P4 is
    flat and CP1 has six times the gain, but none is marked bad. In a tenth of the
    epochs one electrode pops. No artifact depends on the condition.

    Parameters
    ----------
    n_epochs : int
        The number of word pairs, one every 2 to 2.5 s.
    latency, strength, noise : float
        The peak time and size of the N400 and the size of the ongoing activity, as in
        :func:`simulate_n400`.
    sfreq : float
        The sampling rate, in Hz. At 100 Hz or less there is no line noise.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.RawArray
        Unfiltered, with the annotations ``"related"`` and ``"unrelated"``.
    truth : sklearn.utils.Bunch
        What was planted:

        ``metadata``
            A DataFrame with the ``"FAS"`` of each word pair.
        ``pattern``
            The Evoked per unit of FAS. Like ``raw``, it has no reference yet.
        ``clean``
            The Raw without any artifact.
        ``bads``
            A dict of the bad channels and what is wrong with each.
        ``blinks``
            The time of each blink's peak, in seconds.
        ``glitches``
            A dict of the epochs with a pop, by position, and its channel.

    See Also
    --------
    simulate_n400 : Clean epochs of the same experiment.
    mne_posthoc.preprocessing.make_epochs : Cut this recording into epochs.

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400_raw
    >>> raw, truth = simulate_n400_raw(10, random_state=0)
    >>> len(raw.annotations)
    10
    >>> truth.bads
    {'FC5': 'noisy', 'P4': 'flat', 'CP1': 'gain'}
    """
    _check(n_epochs, latency, strength, noise)
    times = _make_times(sfreq, -0.2, 1.0)
    rng = np.random.default_rng(random_state)
    info = _make_info(sfreq)
    head = make_head(info, sfreq)
    n_eeg, names = head.info["nchan"], info["ch_names"]

    seconds = _LEAD_IN + np.r_[0, np.cumsum(rng.uniform(2.0, 2.5, n_epochs - 1))]
    onsets = np.round(seconds * sfreq).astype(int)
    n_times = onsets[-1] + round(_LEAD_IN * sfreq)
    fas = _draw_fas(n_epochs, rng)
    responses = _make_responses(head, times, rng, latency, strength)
    brain = noise * background(head, rng, 1, n_times)[0]
    for onset, trial in zip(onsets, responses.trials(fas, rng), strict=True):
        start = onset + round(times[0] * sfreq)
        brain[:, start : start + len(times)] += trial
    fp1, fp2, f7, f8 = (brain[names.index(n)] for n in ("Fp1", "Fp2", "F7", "F8"))
    leak = np.array([0.15 * (fp1 + fp2), 0.3 * (f8 - f7)])
    clean = np.vstack([brain, leak + 2e-6 * rng.standard_normal(leak.shape)])

    eyes, blinks = _eye_signals(rng, n_times, sfreq)
    data = clean + _eye_maps(sensor_positions(head.info)) @ eyes
    data += _amplifier(rng, data.shape, sfreq)
    noisy, flat, loud = (names.index(name) for name in _BADS)
    hiss = lfilter([1], [1, -np.exp(-60 / sfreq)], rng.standard_normal(n_times))
    data[noisy] += (5e-6 + 1.5 * brain.std()) * hiss / hiss.std()
    data[flat] = data[flat, 0]
    data[loud] *= 6
    scalp = [name for name in names[: n_eeg - 2] if name not in _BADS]
    struck = np.sort(rng.choice(n_epochs, n_epochs // 10, replace=False))
    glitches = {int(index): str(rng.choice(scalp)) for index in struck}
    pop = np.exp(-np.arange(round(0.6 * sfreq)) / (0.1 * sfreq))
    for index, name in glitches.items():
        start = onsets[index] + round(rng.uniform(0.05, 0.6) * sfreq)
        size = rng.choice([-1, 1]) * rng.uniform(200e-6, 500e-6)
        data[names.index(name), start : start + len(pop)] += size * pop

    words = mne.Annotations(
        onsets / sfreq, 0.0, np.where(fas > 0, "related", "unrelated")
    )
    raw, clean_raw = (
        mne.io.RawArray(values, info.copy(), verbose="error").set_annotations(words)
        for values in (data, clean)
    )
    return raw, Bunch(
        metadata=pd.DataFrame({"FAS": fas}),
        pattern=mne.EvokedArray(
            responses.pattern, head.info.copy(), times[0], "FAS", verbose="error"
        ),
        clean=clean_raw,
        bads=dict(_BADS),
        blinks=blinks,
        glitches=glitches,
    )


def _make_info(sfreq: float) -> mne.Info:
    """Make BioSemi's 32 electrodes, the mastoids and the EOG."""
    cap = mne.channels.make_standard_montage("biosemi32").get_positions()
    places = cap["ch_pos"] | {"M1": _MASTOID * [-1, 1, 1], "M2": _MASTOID}
    montage = mne.channels.make_dig_montage(
        places, cap["nasion"], cap["lpa"], cap["rpa"]
    )
    kinds = ["eeg"] * len(places) + ["eog"] * len(_EOG)
    info = mne.create_info([*places, *_EOG], sfreq, kinds)
    info["line_freq"] = _LINE
    return info.set_montage(montage, verbose="error")


def _eye_signals(
    rng: np.random.Generator, n_times: int, sfreq: float
) -> tuple[Array, Array]:
    """Draw the eyelid, the vertical and the horizontal gaze, in volts at the EOG."""
    signals, duration = np.zeros((3, n_times)), n_times / sfreq
    blinks = np.cumsum(0.6 + rng.exponential(3.0, int(duration)))
    blinks = blinks[blinks < duration - 1]
    offsets = np.arange(-round(0.2 * sfreq), round(0.5 * sfreq))
    for peak in blinks:
        width = np.where(offsets < 0, 0.04, 0.09) * rng.uniform(0.8, 1.2) * sfreq
        lid = 300e-6 * rng.lognormal(0, 0.2) * np.exp(-0.5 * (offsets / width) ** 2)
        signals[0, round(peak * sfreq) + offsets] += lid
    # The gaze jumps about every 1.5 s, further sideways than up and down.
    fixation = np.cumsum(rng.random(n_times) < 1 / (1.5 * sfreq))
    gaze = rng.normal(0, [[12e-6], [50e-6]], (2, fixation[-1] + 1))[:, fixation]
    lag = np.exp(-1 / (0.015 * sfreq))
    signals[1:] = lfilter([1 - lag], [1, -lag], gaze)
    return signals, blinks


def _eye_maps(positions: Array) -> Array:
    """Make the (n_eeg + 2, 3) maps of the three eye signals, from two dipoles each."""
    centre = np.array([0, 0, 0.04])
    maps = np.zeros((len(positions), 3))
    # The lid and the eyeball point differently, so no one EOG weight fits both.
    moments = np.array([[0, 0.8, 0.6], [0, 0.2, 1.0], [1.0, 0, 0]])
    for side in (-1, 1):
        away = positions - centre - [side * 0.033, 0.07, -0.045]
        maps += away @ moments.T / np.linalg.norm(away, axis=1, keepdims=True) ** 3
    maps *= [0.55, 0.5, 0.4] / np.abs(maps).max(axis=0)
    return np.vstack([maps, [1, 1, 0], [0.03, 0, 1]])


def _amplifier(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> Array:
    """Draw each electrode's offset, drift and line noise."""
    n_channels, n_times = shape
    # A random walk of 4 µV in a second, on an offset of some millivolts.
    data = np.cumsum(rng.normal(0, 4e-6 / np.sqrt(sfreq), shape), axis=1)
    data += rng.normal(0, 3e-3, (n_channels, 1))
    if sfreq > 2 * _LINE:
        # The mains frequency wanders, so the hum is not locked to the words.
        wander = np.cumsum(rng.normal(0, 0.5 / np.sqrt(sfreq), n_times))
        hum = np.sin(2 * np.pi * _LINE * np.arange(n_times) / sfreq + wander)
        data += 10e-6 * rng.lognormal(0, 0.3, (n_channels, 1)) * hum
    return data
