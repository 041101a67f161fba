"""What each CPU trick gains: the time without it, over the time with all of them."""

import contextlib
import functools
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import numpy as np

import jaxcpd
from experiments import reporting
from experiments.options import make_parser
from experiments.reporting import Table
from experiments.speed import seconds
from jaxcpd.batch.tricks import SWITCH, TRICKS

_ROUNDS = 11
_WORK = ["`score_many`, 1 channel", "n = 1", "8 channels", "Two layers", "A fleet of 256"]


def main(arguments: list[str]) -> None:
    parser = make_parser("tricks", __doc__, quick="all tricks against none", docs=True)
    options = parser.parse_args(arguments)
    settings = {"All of them": "off"}
    if not options.quick:
        settings = {
            text: ",".join(TRICKS.keys() - {name}) for name, text in TRICKS.items()
        } | settings
    count, context = 16 if options.quick else 256, multiprocessing.get_context("spawn")
    with contextlib.ExitStack() as stack:
        pools = []
        for value in ("on", *settings.values()):  # the switch is read once a process
            reporting.notice(f"{SWITCH}={value}")
            with mock.patch.dict(os.environ, {SWITCH: value}):
                pools.append(stack.enter_context(ProcessPoolExecutor(1, context)))
                pools[-1].submit(os.getpid).result()
        for warming in [pool.submit(_times, count) for pool in pools]:
            warming.result()
        # In turns, so that a busy moment costs all alike.
        rounds = range(1 if options.quick else _ROUNDS)
        times = np.median(
            [[pool.submit(_times, count).result() for pool in pools] for _ in rounds], 0
        )
    rows = [
        [title, *own] for title, own in zip(settings, (times[1:] / times[0]).tolist(), strict=True)
    ]
    table = Table("Times as slow without it", ["Turned off", *_WORK], rows)
    reporting.report("tricks", [table], table._asdict(), seeds=[0], folder=options.output)
    if options.write_docs:
        reporting.publish("tricks", {"tricks": table.markdown()})


def _times(count: int) -> list[float]:
    return [seconds(call) for call in _calls(count)]


@functools.cache
def _calls(count: int) -> list[Callable]:
    rows = np.random.default_rng(0).normal(size=(count, 2000, 8))
    fleet = jaxcpd.Monitor(streams=count, rows_between_false_alarms=1e9)
    return [
        partial(jaxcpd.score_many, jaxcpd.ONNC(hidden=(100,)), rows[..., :1].copy()),
        partial(jaxcpd.score_many, jaxcpd.ONNC(batch_size=1, hidden=(100,)), rows[..., :1].copy()),
        partial(jaxcpd.score_many, jaxcpd.ONNC(hidden=(100,)), rows),
        partial(jaxcpd.score_many, jaxcpd.ONNC(hidden=(32, 32)), rows[..., :1].copy()),
        lambda: fleet.update(np.random.default_rng(fleet.rows_seen).normal(size=(count, 1024))),
    ]
