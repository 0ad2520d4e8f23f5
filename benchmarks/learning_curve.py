"""Plot the score against the number of training epochs, for us and the peers.

Run ``python benchmarks/learning_curve.py doc/images/learning_curve.png`` with
MNE_POSTHOC_TEST_DATA set.
"""

import sys
from collections.abc import Iterator

import matplotlib.pyplot as plt
from _peers import OURS, decoders, score
from _recordings import Split, p300, read
from sklearn.model_selection import StratifiedShuffleSplit


def n400(n_train: int) -> Iterator[Split]:
    """Train on ten random draws of epochs, and test on the others."""
    (epochs,) = read("n400_vanvliet")
    X, y = epochs.get_data(), epochs.events[:, 2]
    draws = StratifiedShuffleSplit(10, train_size=n_train, random_state=0)
    for train, test in draws.split(X, y):
        yield X[train], y[train], X[test], y[test]


PANELS = {
    "P300: 3 participants, 8 channels": (p300, [32, 64, 128, 256, 512, 960]),
    "N400: 1 participant, 32 channels": (n400, [20, 40, 80, 160]),
}


def main(path: str) -> None:
    """Print the scores and save the figure."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for ax, (title, (splits, sizes)) in zip(axes, PANELS.items(), strict=True):
        for name, make in decoders(False).items():
            scores = [score(make, splits(size)) for size in sizes]
            print(title, name, *(f"{value:.3f}" for value in scores), flush=True)
            style = {"color": "black", "lw": 2.5} if name == OURS else {"lw": 1.2}
            ax.plot(sizes, scores, "o-", ms=4, label=name, **style)
        ax.axhline(0.5, color="0.6", ls=":", label="chance")
        ax.set(title=title, xscale="log", xlabel="Training epochs", ylabel="ROC-AUC")
        ax.set_xticks(sizes, map(str, sizes))
        ax.minorticks_off()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "learning_curve.png")
