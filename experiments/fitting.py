"""What `fit` gains: it sees some series of a collection, and is marked on the others."""

import os
from functools import partial
from unittest import mock

import numpy as np

import jaxcpd
from experiments import datasets, reporting
from experiments.datasets.folders import FOLDERS
from experiments.defaults.accuracy import mark
from experiments.defaults.detectors import PENALTIES, kernel_cpd, ours
from experiments.measuring import measure
from experiments.options import make_parser
from experiments.reporting import Table
from jaxcpd.io.recording import as_recording
from jaxcpd.results import label_picture

COLLECTIONS = (*FOLDERS, "skab", "latency")
_MOST_SEEN = 8
_CALLS = {
    "A first `detect`": None,
    "A first `fit`, with `streams=False`": False,
    "A first `fit`": True,
}
_SHOWN, _COUNTS = "jmh", (1, 2, 4, 8)


def main(arguments: list[str]) -> None:
    parser = make_parser("fitting", __doc__, quick="one collection", docs=True)
    parser.add_argument("--seed", type=int, default=0, help="splits the series (default: 0)")
    options = parser.parse_args(arguments)
    rows: list[list] = []
    gains = []
    for name in COLLECTIONS[: 1 if options.quick else None]:
        reporting.notice(f"Fitting to {name}")
        try:
            seen, unseen = _split(name, options.seed)
        except datasets.MissingData as error:
            raise SystemExit(str(error)) from None
        model = _fit(seen, options.seed)
        before, after = (mark(partial(ours, model=one), name, unseen) for one in (None, model))
        peer = _kernel_cpd(name, seen, unseen)
        online = [mark(partial(_watched, one), name, unseen) for one in (None, model)]
        rows.append([name, f"{len(seen)}, {len(unseen)}", before, after, peer, *online])
        if name == _SHOWN and not options.quick:
            fewer = [_fit(seen[:count], options.seed, streams=False) for count in _COUNTS[:-1]]
            gains = [
                before,
                *(mark(partial(ours, model=one), name, unseen) for one in fewer),
                after,
            ]
            folder = reporting.DOCS / "figures" if options.write_docs else options.output
            folder.mkdir(parents=True, exist_ok=True)
            label_picture.draw(_before_and_after(unseen, model), folder / "fitting.png")
    rows.append(["**Mean**", None, *np.mean([row[2:] for row in rows], axis=0).tolist()])
    columns = ["Collection", "Series seen, unseen", "Default", "Fitted", "KernelCPD"]
    columns += ["`Monitor`", "`Monitor`, fitted"]
    tables = {"collections": Table("Covering on the unseen series", columns, rows)}
    if gains:
        columns = ["Series seen", "0", *map(str, _COUNTS)]
        tables["gains"] = Table(f"Covering on {_SHOWN}", columns, [["Covering", *gains]])
    if not options.quick:
        tables["cost"] = _cost()
    data = {name: table._asdict() for name, table in tables.items()}
    title = "fitting-quick" if options.quick else "fitting"
    reporting.report(title, [*tables.values()], data, seeds=[options.seed], folder=options.output)
    if options.write_docs:
        blocks = {name: table.markdown() for name, table in tables.items()}
        reporting.publish("fitting", blocks)


def _cost() -> Table:
    """Each in a fresh process with no compilation cache."""
    reporting.notice("Timing fit")
    with mock.patch.dict(os.environ, JAX_ENABLE_COMPILATION_CACHE="false"):
        runs = [measure(_first_call, streams) for streams in _CALLS.values()]
    rows = [
        [name, run.seconds, run.seconds / runs[0].seconds, run.peak_bytes / 1e9]
        for name, run in zip(_CALLS, runs, strict=True)
    ]
    return Table("Cost", ["Call", "Seconds", "Times the first", "Peak GB"], rows)


def _first_call(streams: bool | None) -> None:
    """Only every other change is labelled, so that there is something to learn."""
    drawn = [jaxcpd.synthetic.mean_jumps(seed, segment_length=300) for seed in range(8)]
    if streams is not None:
        model = jaxcpd.fit(
            [x for x, _ in drawn],
            [true[1::2] for _, true in drawn],
            streams=streams,
            progress=False,
        )
        reporting.notice(str(model))
    else:
        jaxcpd.detect(drawn[0][0])


def _split(name: str, seed: int) -> tuple[list[datasets.Labelled], list[datasets.Labelled]]:
    series = datasets.load(name)
    series = [series[place] for place in np.random.default_rng(seed).permutation(len(series))]
    count = min(_MOST_SEEN, len(series) // 2)
    return series[:count], series[count:]


def _fit(seen: list[datasets.Labelled], seed: int, streams: bool = True) -> jaxcpd.Model:
    labels = [one.change_points for one in seen]
    return jaxcpd.fit([one.values for one in seen], labels, seed=seed, streams=streams)


def _watched(model: jaxcpd.Model | None, batch: list[np.ndarray]) -> list[list[int]]:
    alarms = (jaxcpd.Monitor(rows.shape[1], model=model).update(rows) for rows in batch)
    return [sorted({max(one.change_point, 1) for one in own}) for own in alarms]


def _kernel_cpd(name: str, seen: list[datasets.Labelled], unseen: list[datasets.Labelled]) -> float:
    """With the penalty that does best on the series that `fit` saw."""
    peers = [partial(kernel_cpd, penalty=penalty) for penalty in PENALTIES]
    return mark(max(peers, key=lambda peer: mark(peer, name, seen)), name, unseen)


def _before_and_after(
    unseen: list[datasets.Labelled], model: jaxcpd.Model
) -> list[label_picture.Marked]:
    """The series on which the default does worst."""
    worst = min(unseen, key=lambda one: mark(ours, _SHOWN, [one]))
    recording, true = as_recording(worst.values), worst.change_points.tolist()
    return [
        label_picture.Marked(title, recording, true, ours([worst.values], model=own)[0])
        for title, own in (("The default", None), ("After fit on eight other series", model))
    ]
