"""What each CPU trick gains: the time without it, over the time with all of them."""

import os
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import jaxcpd
from experiments import reporting
from experiments.measuring import measure
from experiments.options import make_parser
from experiments.reporting import Table
from experiments.speed import seconds
from jaxcpd.running.tricks import SWITCH, TRICKS

_WORK = ["`score_many`, 1 channel", "8 channels", "Two layers", "A fleet of 256"]


def main(arguments: list[str]) -> None:
    parser = make_parser("tricks", __doc__, quick="all tricks against none", page="speed.md")
    options = parser.parse_args(arguments)
    settings = {"All of them": "off"}
    if not options.quick:
        settings = {
            text: ",".join(TRICKS.keys() - {name}) for name, text in TRICKS.items()
        } | settings
    times = {}
    for title, value in ({"": "on"} | settings).items():
        reporting.notice(f"{SWITCH}={value}")
        with mock.patch.dict(os.environ, {SWITCH: value}):
            times[title] = np.array(measure(_times, 16 if options.quick else 256).value)
    rows = [[title, *(times[title] / times[""]).tolist()] for title in settings]
    table = Table("Times as slow without it", ["Turned off", *_WORK], rows)
    reporting.report("tricks", [table], table._asdict(), seeds=[0], folder=options.output)
    if options.write_docs:
        reporting.rewrite_blocks(reporting.DOCS / "speed.md", {"tricks": table.markdown()})


def _times(count: int) -> list[float]:
    rows = np.random.default_rng(0).normal(size=(count, 2000, 8))
    fleet = jaxcpd.Monitor(streams=count, rows_between_false_alarms=1e9)
    calls: list[Callable] = [
        partial(jaxcpd.score_many, jaxcpd.ONNC(), rows[..., :1].copy()),
        partial(jaxcpd.score_many, jaxcpd.ONNC(), rows),
        partial(jaxcpd.score_many, jaxcpd.ONNC(hidden=(32, 32)), rows[..., :1].copy()),
        lambda: fleet.update(np.random.default_rng(fleet.rows_seen).normal(size=(count, 1024))),
    ]
    return [min(seconds(call) for _ in range(5)) for call in calls]
