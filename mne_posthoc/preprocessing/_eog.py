"""Regressing the EOG out of the data."""

from collections.abc import Sequence

import mne
import numpy as np

from .._arrays._picks import names_of
from .._text import listing
from ._base import CannotApply, Step, restore_baseline
from ._channels import (
    SENSOR_TYPES,
    bare_epochs,
    end_to_end,
    rows_of,
    view,
    window_data,
    window_of,
)


class EOGRegressor(Step):
    """Subtract from each channel what the EOG predicts of it.

    The method is reviewed by :footcite:t:`Croft2000`.

    The EOG also picks up the evoked response, which would bias the regression. So the
    average epoch is subtracted from all channels while the weights are fitted. Pending
    projectors are not applied.

    Parameters
    ----------
    eog : str | list of str | None
        The channels that record the eyes; they are left as they are. None takes the
        good channels of type EOG.
    optional : bool
        Skip the step if there is no usable EOG.

    Attributes
    ----------
    eog_ : list of str
        The EOG channels that are used.
    ch_names_ : list of str
        The channels that are corrected.
    weights_ : ndarray, shape (n_channels, n_eog)
        How much of each EOG channel is subtracted from each channel.
    summary_ : str
        What the step does, in words.
    skipped_ : str | None
        Why the step does nothing, or None.

    See Also
    --------
    ICACleaner : Remove what the regression leaves of the blinks.
    make_preprocessor : The whole cleaning chain.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400_raw
    >>> from mne_posthoc.preprocessing import EOGRegressor, make_epochs
    >>> raw, _ = simulate_n400_raw(20, sfreq=128, random_state=0)
    >>> epochs = make_epochs(raw, pad=0)
    >>> step = EOGRegressor()
    >>> clean = step.fit_transform(epochs)
    >>> step.summary_
    'Regresses VEOG, HEOG out of 34 channels.'
    """

    def __init__(
        self, eog: str | Sequence[str] | None = None, *, optional: bool = False
    ) -> None:
        self.eog = eog
        self.optional = optional

    def _fit(self, epochs: mne.BaseEpochs) -> str:
        eog, notes = find_eog(epochs, self.eog)
        names = [n for n in names_of(epochs.info, SENSOR_TYPES) if n not in eog]
        if not names:
            raise CannotApply("There are no good EEG or MEG channels to correct.")
        data = window_data(epochs, names + eog)
        data -= data.mean(axis=2, keepdims=True)
        size = np.linalg.norm(end_to_end(data[:, len(names) :]), axis=1, keepdims=True)
        data -= data.mean(axis=0)
        # A bipolar channel beside the two that it was made of adds nothing.
        signals = end_to_end(data[:, len(names) :]) / size
        kept: list[int] = []
        for row in range(len(eog)):
            if np.linalg.matrix_rank(signals[[*kept, row]], tol=1e-5) > len(kept):
                kept.append(row)
            else:
                notes.append(f"{eog[row]} adds nothing to the other EOG.")
        if not kept:
            raise CannotApply("The EOG is the same in all epochs. Pass more epochs.")
        residual = bare_epochs(data, epochs.info, names + eog)
        self.eog_, self.ch_names_ = [eog[row] for row in kept], names
        with mne.use_log_level("error"):
            if "eeg" in residual:
                residual.set_eeg_reference([])
            model = mne.preprocessing.EOGRegression(names, picks_artifact=self.eog_)
            self.weights_ = model.fit(residual).coef_
        done = f"Regresses {listing(self.eog_)} out of {len(names)} channels."
        return " ".join([done, *notes])

    def _sources(self) -> list[str]:
        return self.eog_

    def _apply(self, epochs: mne.BaseEpochs) -> None:
        data = view(epochs)
        eog = data[:, rows_of(epochs.info, self.eog_)]
        eog -= eog[:, :, window_of(epochs)].mean(axis=2, keepdims=True)
        rows = rows_of(epochs.info, self.ch_names_)
        for epoch, eyes in zip(data, eog, strict=True):
            epoch[rows] -= self.weights_ @ eyes
        restore_baseline(epochs)


def find_eog(
    epochs: mne.BaseEpochs, eog: str | Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Name the usable eye channels; also return remarks on the others."""
    info = epochs.info
    cure = "frontal channels can stand in, as in eog=['Fp1', 'Fp2']."
    if eog is None:
        names = names_of(info, ["eog"], bads=True)
    else:
        names = [eog] if isinstance(eog, str) else [str(name) for name in eog]
    if not names:
        raise CannotApply(
            f"There is no EOG channel. Declare one with set_channel_types; or {cure}"
        )
    if absent := [name for name in names if name not in info["ch_names"]]:
        raise CannotApply(
            f"There is no channel {listing(absent)}. Set eog to names in ch_names."
        )
    notes = []
    if bad := [name for name in names if name in info["bads"]]:
        notes.append(f"The EOG {listing(bad)} is marked bad.")
        names = [name for name in names if name not in bad]
        if not names:
            raise CannotApply(f"{notes[0]} Take it out of info['bads']; or {cure}")
    # Under a thousandth of a microvolt is what filtering leaves of a constant.
    moves = np.ptp(window_data(epochs, names), axis=2).max(axis=0)
    volts = np.isin(info.get_channel_types(rows_of(info, names)), ["eog", "eeg"])
    if flat := [n for n, f in zip(names, moves <= 1e-9 * volts, strict=True) if f]:
        notes.append(f"The EOG {listing(flat)} is flat.")
        names = [name for name in names if name not in flat]
        if not names:
            raise CannotApply(f"{' '.join(notes)} Name another in eog; {cure}")
    return names, notes
