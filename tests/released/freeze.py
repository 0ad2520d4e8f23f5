"""Write outputs.npz and interface.json from the mne_posthoc that Python finds.

    PYTHONPATH=<a checkout of the release> python tests/released/freeze.py

With --jitter it writes nothing, and lists the cases that amplify round-off.
"""

import argparse
import json
import warnings

import cases
import interface
import mne
import record
from threadpoolctl import threadpool_limits

import mne_posthoc


def run():
    return {name: record.flatten(case()) for name, case in cases.CASES.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jitter", type=float, help="relative noise, such as 1e-15")
    jitter = parser.parse_args().jitter
    print(f"Running {mne_posthoc.__file__}")
    if jitter is None:
        record.write(run())
        entries = interface.describe().items()
        lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries)
        interface.PATH.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
        return
    cases.JITTER, released = jitter, record.read()
    for name, found in run().items():
        for line in record.differences(found, released[name], 1e-11):
            print(name, line)


if __name__ == "__main__":
    mne.set_log_level("warning")
    warnings.simplefilter("error", RuntimeWarning)
    with threadpool_limits(1):
        main()
