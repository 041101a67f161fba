"""Which changes of different series happened together."""

import numpy as np


def group(series: np.ndarray, first: np.ndarray, time: np.ndarray, last: np.ndarray) -> np.ndarray:
    """For each change, the index of its event's anchor. `first` and `last` bound its `time`.

    The narrowest intervals anchor events, and a wider one joins an anchor that it overlaps. To
    join whatever overlaps would let one vague change chain a whole month into one event.
    """
    overlaps = np.sort(first).searchsorted(last, "right") - np.sort(last).searchsorted(first)
    anchors, starts, ends = np.zeros(len(time), int), np.zeros(len(time)), np.zeros(len(time))
    members: list[set[int]] = []
    found = np.zeros(len(time), int)
    for change in np.lexsort((-overlaps, last - first)).tolist():
        count, own, at = len(members), int(series[change]), time[change]
        near = ((starts[:count] <= last[change]) & (ends[:count] >= first[change])).nonzero()[0]
        # An event is the likelier for being large, and near: a Cauchy density of the distance.
        scale = float(last[change] - first[change]) / 4 or 1.0
        choices = [
            (len(members[one]) / (1 + ((time[anchors[one]] - at) / scale) ** 2), one)
            for one in near.tolist()
            if own not in members[one]
        ]
        if choices:
            event = max(choices)[-1]
        else:
            event = count
            anchors[event], starts[event], ends[event] = change, first[change], last[change]
            members.append(set())
        members[event].add(own)
        found[change] = anchors[event]
    return found
