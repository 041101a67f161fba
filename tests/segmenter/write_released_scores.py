"""Writes `released-scores.json`. Run it only with a release whose answers are to be kept."""

import json
from pathlib import Path

import numpy as np

import jaxcpd


def tables():
    """Between them they use every input, with ties, gaps, a season and channels that cancel."""
    random, found = np.random.RandomState(0), []
    for rows, channels in (37, 1), (333, 1), (900, 1), (500, 2), (610, 3), (450, 7), (200, 70):
        time = np.arange(rows)[:, None]
        plain = random.standard_normal((rows, channels)) + 1.5 * (time > 0.4 * rows)
        gappy = np.where(random.rand(rows, channels) < 0.1, np.nan, plain + 0.05 * time)
        gappy[rows // 2 : rows // 2 + rows // 20] = np.nan
        shared = 9 * random.standard_normal((rows, 1))
        found += [plain, plain.round(), gappy, plain + 4 * np.sin(time / 3), plain + shared]
    return found


if __name__ == "__main__":
    lines = (
        {
            "change_points": one.change_points,
            "logs": np.log(one.score[3::29] + 1e-9).round(3).tolist(),
        }
        for one in jaxcpd.detect_many(tables())
    )
    text = ",\n".join(map(json.dumps, lines))
    Path(__file__).with_name("released-scores.json").write_text(f"[{text}]\n")
