"""The ``demo`` command."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..datasets import simulate_n400
from ..io._recordings._files import SIMULATED
from ._console import say
from ._decode import decode
from ._parser import make_parser


def run(options: Namespace) -> int:
    """Decode a simulated recording, which is saved with the results."""

    def simulate(folder: Path) -> dict[str, list[Any]]:
        say(
            "Simulating EEG of 200 word pairs, in which the N400 at 0.4 s follows "
            "their association strength (FAS)"
        )
        epochs, _ = simulate_n400(200, latency=0.4, random_state=options.seed)
        epochs.save(folder / SIMULATED, fmt="double")
        return {"simulated": [epochs]}

    defaults = make_parser().parse_args(["decode", "simulated", "--target", "FAS"])
    return decode(Namespace(**(vars(defaults) | vars(options))), simulate)
