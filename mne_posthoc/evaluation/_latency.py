"""When a group's score is highest, with a bootstrap interval over participants."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._stats._significance import check_confidence
from .._text import note
from .._typing import Array
from ._clusters import one_sample_clusters
from ._participants import make_seed
from ._samples import FEWEST_PARTICIPANTS, Sample, read_samples, without_negligible


def peak_latency(
    study: Any,
    model: str | None = None,
    against: Any = None,
    *,
    paired: bool | None = None,
    times: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    confidence: float = 0.95,
    n_resamples: int = 5000,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Find when a group's mean score peaks, and how much later than another's.

    The participants are drawn with replacement, and the peak of their mean is found
    again each time. The interval holds the central share of those peaks. It is widened
    for a small group, as Student's is, and by half a sample on each side.

    Parameters
    ----------
    study : Study | array-like, shape (n_participants, n_times)
        The result of :func:`evaluate` with a time-resolved model, or scores from
        elsewhere. Of a matrix, the diagonal is used. To find a trough, negate an array.
    model : str | None
        The name of the model. It can be left out if there is only one.
    against : str | Study | array-like | None
        A second model of the study, or a second Study or array.
    paired : bool | None
        Whether a second Study or array has the same participants, as in
        :func:`cluster_test`.
    times : array-like, shape (n_times,) | None
        The times of an array, in seconds. None counts its samples from zero.
    tmin, tmax : float | None
        Where to look, in seconds. Choose them around one peak, before you see the data.
    confidence : float
        The level of the intervals.
    n_resamples : int
        How often the participants are drawn.
    random_state : int | numpy.random.Generator | None
        Seeds the draws.

    Returns
    -------
    pandas.DataFrame
        The ``model``, its ``n`` participants, and the ``latency`` with ``ci_low`` and
        ``ci_high``, in seconds. The row is named "peak". With ``against``, the rows
        "against" and "difference" (the first minus the second) follow.

    See Also
    --------
    cluster_test : Tests whether there is an effect.

    Notes
    -----
    Noise has a highest point too. So there is a warning, and the interval is NaN, if
    the highest score is at the first or last time, or if a cluster test does not find
    that the scores rise above their own mean over time. That takes five participants.

    This is the peak of the mean, and not the mean of the participants' peaks.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_posthoc.evaluation import peak_latency
    >>> times = np.arange(60) / 100
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (12, 60))
    >>> scores = 0.5 + 0.2 * np.exp(-(((times - 0.3) / 0.05) ** 2)) + noise
    >>> float(peak_latency(scores, times=times).loc["peak", "latency"])
    0.3
    """
    check_confidence(confidence)
    if not n_resamples >= (least := round(10 / (1 - confidence))):
        raise ValueError(f"n_resamples must be {least} or more, got {n_resamples!r}.")
    samples = read_samples(
        study, model, against, paired, n_axes=1, times=times, window=(tmin, tmax)
    )
    rng, times = np.random.default_rng(make_seed(random_state)), samples[0].times
    sizes, draws = [len(own.names) for own in samples], []
    rows: list[tuple[str, int, float]] = []
    shares = [rng.multinomial(n, np.full(n, 1 / n), n_resamples) / n for n in sizes]
    for own, drawn in zip(samples, shares, strict=True):
        mean, margin = own.scores.mean(axis=0), 1e-9 * np.ptp(own.scores)
        tops = np.flatnonzero(mean >= mean.max() - margin)  # several, at a ceiling
        means = (drawn if paired is False else shares[0]) @ own.scores
        peaks = times[(means + margin * rng.random(means.shape)).argmax(axis=1)]
        draws.append(peaks if _has_peak(own, tops, rng) else peaks * np.nan)
        rows.append((own.label, len(own.names), times[tops[len(tops) // 2]]))
    if against is not None:
        n = sum(sizes) if paired is False else sizes[0]
        rows.append((samples[0].label, n, rows[0][2] - rows[1][2]))
        draws.append(draws[0] - draws[1])
    index = ["peak", "against", "difference"][: len(rows)]
    table = pd.DataFrame(rows, index, ["model", "n", "latency"])
    half = np.diff(times).max(initial=0) / 2
    table[["ci_low", "ci_high"]] = [
        _percentiles(own, n, confidence) + [-half, half]
        for own, n in zip(draws, [*sizes, min(sizes)], strict=False)
    ]
    return table


def _percentiles(draws: Array, n: int, confidence: float) -> Array:
    """Give the expanded percentile interval (Hesterberg, 2015)."""
    reach = np.sqrt(n / (n - 1)) * stats.t.isf((1 - confidence) / 2, n - 1)
    tail = stats.norm.sf(reach)
    return np.quantile(draws, [tail, 1 - tail])


def _has_peak(sample: Sample, tops: Array, rng: Any) -> bool:
    """Tell whether the highest score is more than noise or a slope, and say if not."""
    rises = sample.scores - sample.scores.mean(axis=1, keepdims=True)
    rises = without_negligible(rises, sample.scores)
    if len(rises) < FEWEST_PARTICIPANTS[1]:
        reason = f"That needs {FEWEST_PARTICIPANTS[1]} participants."
    elif min(one_sample_clusters(rises, 1, 0.05, 256, rng).p, default=1) > 0.05:
        reason = "Its scores may be flat. Do `tmin` and `tmax` include both flanks?"
    elif tops[0] == 0 or tops[-1] == len(sample.times) - 1:
        reason = "It is highest at the first or last time. Widen `tmin` and `tmax`."
    else:
        return True
    note(f"No peak of {sample.label} can be shown, so it has no interval. {reason}")
    return False
