"""Inputs that a file calls EEG, but that record something else."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import mne
import numpy as np

from .._arrays._picks import names_of
from .._text import listing
from .._typing import Array


class TypeGuess(NamedTuple):
    """A channel's type, and what shows it."""

    kind: str
    reason: str


#: The type of an electrode that may be anywhere, on the scalp or off it.
SPARE = "spare"
#: The types of the guesses that are electrodes.
ELECTRODES = ("eog", "ecg", "emg", SPARE)
# The first that fits holds. Names are matched in lower case, with a space at each
# change between letters, digits and other signs: "POL DC01" is "pol dc 01".
_NAMES = {
    "eog": r"eog|^(eeg )?([lr]oc|[vh]eo[lru]?|[ils]o [12]|[lr]?[vh]?eyes?)\b",
    "ecg": r"e[ck]g|^(heart|cardio|cardiac)$",
    "emg": r"emg|\bchin\b",
    "misc": r"\b(marker|event) ?(index|type|date|duration)\b"
    r"|\b(photo|photic|diode|light|lux|lum|opto|optic|audio|sound)"
    r"|^(erg|ana|adc|ain|mic|microphone)\b|^(pol )?dc \d|^pol \$"
    r"|\b(acc|accel\w*|acc[xyz]|gyro\w*|magnetom\w*|quat\w*|motion|imu|[xyz] dir)\b"
    r"|\b(mag [xyz]|movement|activity|joystick|keyboard|saturation|co 2|hrv|ibi)\b"
    r"|\b(plet|pleth\w*|ppg|pulse?|bvp|hr|heart ?rate|s[ap]o 2|osat|etco 2)\b"
    r"|\b(battery\w*|counter|timestamps?|time stamps?|interpolated|validation)\b"
    r"|^(cq|eq|hsi|pow)\b|\braw ?cq\b|^(time|sample|packet|index)\b"
    r"|\b(gaze|pupil|force|impedance|snore|position|analog\w*|saw)\b",
    "stim": r"\b(trigg?|trigger|trgr|marker|mark|mkr|event|stim|stimulus|ttl)s?\b"
    r"|^(status|sti|trg|din|dig|digi|digital|sync|lpt|uppt)\b|\bmarker|\bbutton"
    r"|\bresponse\b|^(code|parallel|port)\b",
    "gsr": r"\b(gsr|eda|sc[lr]|skin ?cond\w*)\b",
    "resp": r"\b(resp|rsp|respi\w*|breath\w*|airflow|flow|nasal|thor|thorax|abdo\w*)\b"
    r"|\bchest\b",
    "temperature": r"\b(temp|temperature|skt)\b",
    SPARE: r"\b(exg|aux|auxiliary|bip)\b|^ex \d|^(ext|misc|unused|empty)\b",
}
_FORMS = {kind: re.compile(form) for kind, form in _NAMES.items()}
_SCALP = re.compile(
    r"(eeg )?(fp|af[fp]?|f[ct]{0,2}|ff[ct]|c{1,2}p{0,2}|t{1,2}p{0,2}|p{1,2}o{0,2}"
    r"|oi?|i) ?(z|\d\d?( h)?)( ref)?"
)
_MOST_WINDOWS = 100


def _words(name: str) -> str:
    """Split a name into words."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\$", name.lower()))


def is_scalp_name(name: str) -> bool:
    """Tell whether a name has the form of the 10-05 system."""
    return _SCALP.fullmatch(_words(name)) is not None


def type_in_name(name: str) -> str | None:
    """Return the type that a name shows, if it is not that of a brain signal."""
    words = _words(name)
    spaced = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))  # "StimTrak"
    # "Cz-EXG1" is Cz, measured against another input.
    if "-" in name and is_scalp_name(name.partition("-")[0]):
        return next((k for k in ELECTRODES[:3] if _FORMS[k].search(words)), None)
    fits = (
        k for k, form in _FORMS.items() if form.search(words) or form.search(spaced)
    )
    return next(fits, None)


def type_in_header(text: str) -> str | None:
    """Turn a header's word for a channel's type into MNE's, unless it is EEG."""
    return type_in_name(text) or ("misc" if text.lower() == "other" else None)


def guess_from_names(info: mne.Info) -> dict[str, TypeGuess]:
    """Find the EEG channels whose names say that they are something else."""
    names = names_of(info, ["eeg"], bads=True)
    kinds = {name: kind for name in names if (kind := type_in_name(name))}
    # Nihon Kohden calls all but the scalp "POL", but so it does depth electrodes.
    if 2 * sum(name.startswith("EEG ") for name in names) > len(names):
        kinds = {name: SPARE for name in names if name.startswith("POL ")} | kinds
    if len(kinds) == len(names):  # OpenBCI calls its EEG "EXG"
        kinds = {name: kind for name, kind in kinds.items() if kind != SPARE}
    return {name: TypeGuess(kinds[name], "the name") for name in names if name in kinds}


def sample_windows(inst: Any, starts: Array, length: int) -> Iterator[Array]:
    """Read some of the windows of a Raw, or of Epochs those that ``starts`` counts."""
    chosen = np.unique(np.linspace(0, len(starts) - 1, _MOST_WINDOWS).astype(int))
    for start in starts[chosen] if len(starts) else ():
        if isinstance(inst, mne.BaseEpochs):
            yield inst.get_data(item=int(start), verbose="error")[0]
        elif 0 <= start <= inst.n_times - length:
            yield inst.get_data(start=start, stop=start + length, verbose="error")


class StepCounts(NamedTuple):
    """What each channel looks like in some windows.

    A window is level if it holds nothing but a few steps and white noise.
    """

    level: Array  # the share of the windows that are level
    exact: Array  # the share that are so without any noise
    n_stepping: Array  # how many are level and have a step
    n_moved: Array  # how many begin at another value than the one before
    noise: Array  # the usual change from one sample to the next
    edges: Array  # (n_windows, n_channels): the sample of the first tall step, or NaN


def measure_steps(windows: Iterable[Array], n_channels: int) -> StepCounts:
    """Tell the channels that switch between levels from those that vary."""
    rows = []
    for window in windows:
        if window.shape[1] < 16:
            continue
        change = np.diff(np.nan_to_num(window, posinf=0.0, neginf=0.0))
        noise = np.median(np.abs(change), axis=1)
        steps = np.abs(change) > 20 * noise[:, None]
        drift = np.where(steps, 0, change).cumsum(axis=1).std(axis=1)
        few = steps.sum(axis=1) <= max(6, window.shape[1] // 5)
        level = few & (drift <= 4 * noise)
        exact = level & (noise == 0)
        tall = np.abs(change) > np.abs(change).max(axis=1, keepdims=True) / 2
        edge = np.where(steps.any(axis=1), tall.argmax(axis=1), np.nan)
        rows.append([level, exact, noise, window[:, 0], edge])
    table = np.array(rows) if rows else np.zeros((1, 5, n_channels))
    level, exact, noise, first, edges = table.swapaxes(0, 1)
    n_stepping = (level * np.isfinite(edges)).sum(axis=0)
    moved = (np.diff(np.nan_to_num(first), axis=0) != 0).sum(axis=0)
    shares = level.mean(axis=0), exact.mean(axis=0)
    return StepCounts(*shares, n_stepping, moved, np.median(noise, axis=0), edges)


def guess_from_steps(
    info: mne.Info, windows: Iterable[Array], known: Collection[str] = ()
) -> dict[str, TypeGuess]:
    """Find the EEG channels that have a few levels, and step in these windows."""
    others = set(names_of(info, ["eeg"], bads=True)).difference(known)
    eeg = np.array([name in others for name in info["ch_names"]])
    if not others:
        return {}
    steps = measure_steps(windows, info["nchan"])
    level, exact, n_stepping, n_moved, noise, _ = steps
    odd = np.isin(info["ch_names"], _odd_names(others))
    # Where most channels are exactly level, the data are made up or coarsely rounded.
    if np.mean(exact[eeg & ~odd] >= 0.9) > 0.5:
        return {}
    on_scalp = np.array([is_scalp_name(name) for name in info["ch_names"]])
    # A code may come just before the window, and stay until the next.
    digital = (exact >= 0.9) & ((n_stepping >= 2) | ((n_moved >= 4) & ~on_scalp))
    # Simulated EEG is white noise too, and a large effect in it looks like a step.
    usual = np.median(noise[eeg])
    alike = (np.median(level[eeg]) > 0.5) & (noise > usual / 2) & (noise < 2 * usual)
    analogue = (level >= 0.9) & (n_stepping >= 4) & ~alike & ~on_scalp
    # A filter or a slow sensor blurs the levels. A stimulator shows in the EEG too.
    locked = _are_locked(steps.edges, max(2, 0.02 * info["sfreq"]))
    blurred = locked & odd & (locked[eeg & ~odd].mean() < 0.25)
    found = np.flatnonzero(eeg & (digital | analogue | blurred))
    guess = TypeGuess("stim", "a few levels that step at the events")
    return {info["ch_names"][index]: guess for index in found}


def _odd_names(names: Collection[str]) -> list[str]:
    """List the names that are unlike the others, as X1 is among Cz and Pz."""
    stems = {n: "" if is_scalp_name(n) else re.sub(r"\d+", "0", n) for n in names}
    counts = Counter(stems.values())
    odd = [name for name, stem in stems.items() if stem and counts[stem] < 4]
    return odd if "" in counts or len(odd) < len(names) / 2 else []


def _are_locked(edges: Array, tolerance: float) -> Array:
    """Tell the channels whose steps come at one time in many of the windows."""
    n_near = (np.abs(edges[:, None] - edges) <= tolerance).sum(axis=0).max(axis=0)
    return n_near >= np.maximum(np.isfinite(edges).sum(axis=0) / 2, 5)


def describe_guesses(guesses: Mapping[str, TypeGuess]) -> str:
    """Say which channels are not taken as EEG, and why."""
    by_reason: dict[str, list[str]] = {}
    for name, (kind, reason) in guesses.items():
        word = {"stim": "a trigger", "misc": "another sensor", SPARE: "a spare input"}
        by_reason.setdefault(reason, []).append(
            f"{name} as {word.get(kind, kind.upper())}"
        )
    parts = [f"by {why}, {listing(own, 30)}" for why, own in by_reason.items()]
    return f"Some channels were not taken as EEG: {'; '.join(parts)}."


def set_types(info: mne.Info, types: Mapping[str, str]) -> None:
    """Change the types of channels in place, and take them out of the projectors."""
    own = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    wanted = {n: "misc" if kind == SPARE else kind for n, kind in types.items()}
    changed = {n: kind for n, kind in wanted.items() if own.get(n, kind) != kind}
    for projector in info["projs"]:
        data = projector["data"]
        kept = [name not in changed for name in data["col_names"]]
        if not all(kept):
            names = [name for name in data["col_names"] if name not in changed]
            vectors = data["data"][:, kept]
            norms = np.linalg.norm(vectors, axis=1, keepdims=True)
            vectors = vectors / np.where(norms > 0, norms, 1)
            data.update(col_names=names, ncol=len(names), data=vectors)
            projector["active"] = False  # the data do not meet what is left of it
    if changed:
        info.set_channel_types(changed, on_unit_change="ignore", verbose="error")
