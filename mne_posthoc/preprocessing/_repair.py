"""Interpolating the channels that are bad in single epochs."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.utils import logger
from sklearn.utils.validation import check_is_fitted

from .._storage import stored
from .._text import listing
from .._typing import Array
from ._base import CannotApply, Step, join, restore_baseline, to_seed
from ._channels import find_mastoids, is_flat, rows_of, sub_info, view, window_data
from ._ransac import usable_groups

if TYPE_CHECKING:
    from autoreject import RejectLog

_N_FOLDS = 10
_MIN_CHANNELS = 4
# Splines through fewer channels than this are too crude to apply unasked.
_MIN_CHANNELS_UNASKED = 16
# Autoreject's search now and then settles on a threshold above a glitch.
_MOST_TIMES_MEDIAN = 4.0
_BAD, _INTERPOLATED = 1, 2  # as in autoreject's log, where 0 is good


@stored("mne_posthoc.AutoRepair")
class AutoRepair(Step):
    """Interpolate the channels that are bad in single epochs, and drop no epoch.

    Autoreject :footcite:`Jas2017` learns a peak-to-peak threshold for each channel,
    and how many channels of an epoch to interpolate at most. A channel is also bad in
    an epoch if it is flat there, or has over four times its median amplitude. An epoch
    in which over half the channels of a type are bad is *beyond repair*. Such an epoch
    is kept and stays bad, and the log names it.

    Parameters
    ----------
    max_interpolate : int | None
        The most channels of one type to interpolate in an epoch. None is a quarter
        of them, up to 32.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the search for the thresholds.
    n_jobs : int | None
        The number of processes.
    memory : path-like | joblib.Memory | None
        Where to cache the fit.
    optional : bool
        Skip the step with under ten epochs or under 16 channels with positions.

    Attributes
    ----------
    thresholds_ : dict
        The largest good peak-to-peak amplitude of each channel.
    n_interpolate_ : dict
        The most channels that are interpolated in an epoch, by channel type.
    beyond_repair_ : ndarray of int
        The positions of the training epochs that are beyond repair. For other epochs,
        see :meth:`get_reject_log`.
    summary_ : str
        What the step does, in words.
    skipped_ : str | None
        Why the step does nothing, or None.

    See Also
    --------
    RansacRepair : Interpolate channels that are bad in the whole recording.
    make_preprocessor : The whole cleaning chain.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from mne_posthoc.datasets import simulate_n400
    >>> from mne_posthoc.preprocessing import AutoRepair
    >>> epochs, _ = simulate_n400(10, random_state=0)
    >>> epochs = epochs.pick(["Fz", "C3", "Cz", "C4", "Pz"])  # few, to be quick
    >>> step = AutoRepair()
    >>> len(step.fit_transform(epochs))  # no epoch is dropped
    10
    >>> step.get_reject_log(epochs).labels.shape
    (10, 5)
    """

    thresholds_: dict[str, float]
    n_interpolate_: dict[str, int]
    infos_: dict[str, mne.Info]
    dots_: dict[str, Any]
    beyond_repair_: Array

    _needs_same_times = True

    def __init__(
        self,
        max_interpolate: int | None = None,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        memory: Any = None,
        optional: bool = False,
    ) -> None:
        self.max_interpolate = max_interpolate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.memory = memory
        self.optional = optional

    def _fit(self, epochs: mne.BaseEpochs) -> str:
        cap = self.max_interpolate
        if cap is not None and not (isinstance(cap, int | np.integer) and cap > 0):
            raise ValueError(
                f"max_interpolate must be a positive integer, got {cap!r}."
            )
        least = _MIN_CHANNELS_UNASKED if self.optional else _MIN_CHANNELS
        groups = usable_groups(epochs.info, least)
        if len(epochs) < _N_FOLDS:
            raise CannotApply(
                f"Learning the thresholds needs {_N_FOLDS} epochs, and there are "
                f"{len(epochs)}. Fit on more, or leave this step out."
            )
        self.thresholds_ = {}
        self.n_interpolate_ = {}
        self.infos_ = {}
        self.dots_ = {}
        mastoids = find_mastoids(epochs.info)  # beyond the reach of a spline
        for kind, names in groups.items():
            self._fit_type(epochs, kind, [n for n in names if n not in mastoids])
        labels, beyond = self._judge(epochs)
        self.beyond_repair_ = np.flatnonzero(beyond)
        share = np.mean(labels[np.isfinite(labels)] == _INTERPOLATED)
        most = listing(f"{n} {kind}" for kind, n in self.n_interpolate_.items())
        return (
            f"Interpolates up to {most} channels an epoch: {share:.1%} of the training "
            f"data. Training epochs beyond repair: "
            f"{listing(self.beyond_repair_) or 'none'}."
        )

    def _fit_type(self, epochs: mne.BaseEpochs, kind: str, names: list[str]) -> None:
        """Run autoreject on the channels of one type."""
        from autoreject import AutoReject

        cap = self.max_interpolate or min(max(1, len(names) // 4), 32)
        if cap > len(names) - 3:
            raise CannotApply(
                f"Interpolating {cap} of {len(names)} {kind} channels leaves too few "
                "to interpolate from. Lower max_interpolate, or leave this step out."
            )
        data = window_data(epochs, names)
        if epochs.baseline is None:  # offsets would decide the cross-validation
            data -= data.mean(axis=2, keepdims=True)
        info = sub_info(epochs.info, names)
        model = AutoReject(
            n_interpolate=np.unique([1, min(4, cap), cap]),
            consensus=[1.0],
            cv=_N_FOLDS,
            n_jobs=self.n_jobs or 1,
            random_state=to_seed(self.random_state),
            verbose=False,
        )
        with mne.use_log_level("error"):
            model.fit(mne.EpochsArray(data, info, proj=False))
        ceilings = _MOST_TIMES_MEDIAN * np.median(np.ptp(data, axis=2), axis=0)
        for name, ceiling in zip(names, ceilings, strict=True):
            self.thresholds_[name] = float(min(model.threshes_[name], ceiling))
        self.n_interpolate_[kind] = int(model.n_interpolate_[kind])
        self.infos_[kind] = info
        self.dots_[kind] = model.dots  # MEG lead-field products, slow to compute

    def get_reject_log(self, X: Any) -> "RejectLog":
        """Tell what :meth:`transform` does to these epochs.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs
            The epochs, as they come into this step.

        Returns
        -------
        autoreject.RejectLog
            Its ``labels`` are 0 for good, 1 for bad and 2 for interpolated; its
            ``bad_epochs`` are those beyond repair, which are not dropped.
        """
        from autoreject import RejectLog

        check_is_fitted(self, "summary_")
        if self.skipped_:
            raise ValueError(f"There is no log: the step was skipped. {self.skipped_}")
        epochs = join(X, copy=False)
        self._check_like_fit(epochs)
        labels, beyond = self._judge(epochs)
        return RejectLog(beyond, labels, list(epochs.ch_names))

    def _judge(self, epochs: mne.BaseEpochs) -> tuple[Array, Array]:
        """Label each channel of each epoch, and mark the epochs beyond repair."""
        labels = np.full((len(epochs), epochs.info["nchan"]), np.nan)
        beyond = np.zeros(len(epochs), dtype=bool)
        for kind, info in self.infos_.items():
            names = info["ch_names"]
            peaks = np.ptp(window_data(epochs, names), axis=2)
            peaks[is_flat(peaks)] = np.inf
            bad = peaks > [self.thresholds_[name] for name in names]
            order = np.argsort(np.where(bad, -peaks, np.inf), axis=1, kind="stable")
            worst = np.argsort(order, axis=1) < self.n_interpolate_[kind]
            labels[:, rows_of(epochs.info, names)] = np.select(
                [bad & worst, bad], [_INTERPOLATED, _BAD]
            )
            beyond |= bad.mean(axis=1) > 0.5
        return labels, beyond

    def _sources(self) -> list[str]:
        return list(self.thresholds_)

    def _apply(self, epochs: mne.BaseEpochs) -> None:
        labels, beyond = self._judge(epochs)
        data = view(epochs)
        for kind, info in self.infos_.items():
            rows = rows_of(epochs.info, info["ch_names"])
            probe = mne.EvokedArray(np.eye(len(rows)), info, verbose="error")
            chosen = labels[:, rows] == _INTERPOLATED
            for bad in np.unique(chosen[chosen.any(axis=1)], axis=0):
                weights = _weights(probe, bad, self.dots_[kind])
                for index in np.flatnonzero((chosen == bad).all(axis=1)):
                    data[index, rows[bad]] = weights @ data[index, rows]
        restore_baseline(epochs)
        if beyond.any():
            logger.info(
                f"AutoRepair: of these {len(epochs)} epochs, "
                f"{listing(np.flatnonzero(beyond))} are beyond repair. They are kept."
            )


def _weights(probe: mne.Evoked, bad: Array, dots: Any) -> Array:
    """Read autoreject's interpolation off its effect on an identity matrix."""
    from autoreject.utils import interpolate_bads

    probe.data = np.eye(len(bad))
    probe.info["bads"] = [probe.ch_names[row] for row in np.flatnonzero(bad)]
    return interpolate_bads(probe, np.arange(len(bad)), dots=dots).data[bad]
