"""Means over the segments of the last axis. `starts` holds each one's first row, from 0."""

import numpy as np


def segment_means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """One for each segment."""
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def within_segments(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each value less its segment's mean."""
    lengths = np.diff(starts, append=values.shape[-1])
    return values - segment_means(values, starts).repeat(lengths, axis=-1)
