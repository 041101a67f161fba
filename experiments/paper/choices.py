"""What the paper leaves open, chosen once for all data sets. See docs/results.md."""

from typing import Any

import numpy as np

import jaxcpd

LEARNING_DELAY = 0.15  # of the lag, as in `jaxcpd.change_points`


def algorithm(method: str, lag: int, batch_size: int, epochs: int, learning_rate: float) -> Any:
    """ONNC or ONNR with the recommended network, at one point of the paper's grid."""
    return getattr(jaxcpd, method).recommended(
        lag, batch_size=batch_size, epochs=epochs, learning_rate=learning_rate
    )


def peaks(score: np.ndarray, lag: int, delay: float = 0.0) -> np.ndarray:
    """Every peak of an aligned score, since the paper names no threshold. None if it diverged."""
    usable = np.isfinite(score).all()
    return np.array(jaxcpd.peaks(score, lag=lag, delay=round(delay * lag)) if usable else [], int)
