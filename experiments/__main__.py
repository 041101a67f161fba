"""`python -m experiments NAME [--quick]`. Each experiment's module has a `main(arguments)`."""

import argparse
import os
import sys
from importlib import import_module

EXPERIMENTS = {
    "speed": "score_many beside roerich",
    "tricks": "what each CPU trick gains",
    "devices": "an accelerator's results against the CPU's, and its throughput",
    "defaults": "detect with no settings, beside ruptures, changeforest and skchange",
    "ablation": "what each input of detect is worth",
    "fitting": "what fit gains on labelled collections, beside the default and KernelCPD",
    "families": "pictures of the simulated series that the network is trained on",
    "train": "trains detect's network, or the stream's, on simulated series",
    "calibration": "fits detect's p-values to the network's weights, on simulated noise",
    "stream-calibration": "fits the stream's thresholds to its weights, on simulated noise",
    "paper": "the paper's tables and figures",
    "peaks": "change_points with no labels: its F1, and its reports on noise",
    "sequential": "the paper's method on a stream: delay against run length, beside CUSUM",
    "scaling": "time and memory against length, for the paper's six methods",
    "stream": "Monitor's false alarms and delays, beside river and FOCuS",
    "memory": "peak memory on long streams and on batches larger than memory",
    "reading": "how fast files and streams are read, beside pandas",
    "triage": "what ranking and the report cost, and what --known lets through",
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments",
        epilog="\n".join(f"{name:20}{summary}" for name, summary in EXPERIMENTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=EXPERIMENTS, help="add --help after it for its options")
    name = parser.parse_args(sys.argv[1:2]).name
    # Or JAX would claim three quarters of a GPU, and a second process would find no room.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import_module(f"experiments.{name}".replace("-", "_")).main(sys.argv[2:])


if __name__ == "__main__":
    main()
