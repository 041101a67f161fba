"""Runs `detect_many` on several hosts, each of which opens only its own share of the files.

Start the same command on every host. Each writes `OUT/host-N.jsonl`, one line a series.
"""

import argparse
import json
from pathlib import Path

import jax
import numpy as np

import jaxcpd

_FILES_AT_ONCE = 1000


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m experiments.several_hosts", description=__doc__)
    parser.add_argument("series", type=Path, help="a folder of .npy files that all hosts can read")
    parser.add_argument("out", type=Path, help="the folder for the results")
    how = parser.add_mutually_exclusive_group(required=True)
    how.add_argument("--coordinator", metavar="ADDRESS:PORT", help="where host 0 listens")
    how.add_argument("--cluster", action="store_true", help="ask Slurm or the TPU pod instead")
    parser.add_argument("--hosts", type=int, help="how many there are")
    parser.add_argument("--host", type=int, help="which one this is, from 0")
    options = parser.parse_args(arguments)
    if options.coordinator and None in (options.hosts, options.host):
        parser.error("--coordinator needs --hosts and --host")
    paths = sorted(options.series.glob("*.npy"))
    if not paths:
        parser.error(f"{options.series} holds no .npy file")

    # The hosts exchange no arrays, so the CPU backend need not open a port for that.
    jax.config.update("jax_cpu_collectives_implementation", None)
    # Series differ, so one host may finish long before another.
    patience = {"shutdown_timeout_seconds": 24 * 3600}
    if options.cluster:
        jax.distributed.initialize(**patience)  # type: ignore[arg-type]
    else:
        jax.distributed.initialize(
            options.coordinator,
            options.hosts,
            options.host,
            coordinator_bind_address=options.coordinator,  # the default is every interface
            cluster_detection_method="deactivate",
            **patience,  # type: ignore[arg-type]
        )
    own = paths[jax.process_index() :: jax.process_count()]
    options.out.mkdir(parents=True, exist_ok=True)
    with open(options.out / f"host-{jax.process_index()}.jsonl", "w", encoding="utf-8") as file:
        for start in range(0, len(own), _FILES_AT_ONCE):
            batch = {path.stem: np.load(path) for path in own[start : start + _FILES_AT_ONCE]}
            for name, found in jaxcpd.detect_many(batch).items():
                record = {"name": name, "change_points": found.change_points}
                print(json.dumps(record | {"problem": found.problem}), file=file)
    jax.distributed.shutdown()


if __name__ == "__main__":
    main()
