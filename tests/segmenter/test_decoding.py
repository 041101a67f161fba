import numpy as np
import pytest

from jaxcpd.segmenter import decoding
from jaxcpd.segmenter.pyramid import level_sizes


def chances(length=400, **masses):
    found = np.full(length, 1e-6)
    for name, mass in masses.items():
        first, _, last = name[1:].partition("_")
        rows = np.arange(int(first), int(last or first) + 1)
        found[rows] = mass / len(rows)
    return found


def candidates(line):
    return decoding.find_candidates(line[None], np.array([len(line)]))[0]


def points(candidates):
    return [one.point for one in candidates]


def test_sharp_and_spread_changes_are_one_candidate_each():
    found = candidates(chances(r50=0.95, r53=0.9, r200_220=0.9, r300=0.3))
    assert points(found)[:2] == [50, 53] and len(found) == 3
    assert (found[2].first, found[2].last) == (200, 220)


def test_with_no_likely_change_the_likeliest_place_is_the_candidate():
    assert points(candidates(chances(r90=0.02, r300=0.1))) == [300]


@pytest.mark.parametrize("count", [1, 2, 30, 66])
def test_any_number_of_candidates_can_be_asked_for(count):
    used = np.arange(0, 400, 2)
    found = points(decoding.best_candidates(chances(r90=0.2, r300=0.7), used, count))
    assert len(set(found)) == len(found) >= count and set(found) <= set(used[1:])
    assert {300, 90 if count > 1 else 300} <= set(found)


def test_a_weak_candidate_gets_no_evidence_from_a_strong_ones_windows():
    windows = [np.full((2, size), -5.0) for size in level_sizes(400)]
    windows[0][:, 5], windows[0][:, 40], windows[-1][:, 1] = 3, 1, 9
    strong, weak = (decoding.Candidate(*[point] * 5) for point in (40, 320))
    evidence = decoding.evidence_for(
        [[strong, weak], [weak]], np.full(2, 400), np.full((2, 400), -9.0), windows
    )
    assert [own.tolist() for own in evidence] == [[9, 1], [9]]


def test_series_that_are_decoded_together_do_not_reach_each_other():
    lines = chances(r395_399=0.9, r7=0.6), chances(r1_4=0.8, r9_40=0.9), chances(r0_399=0.4)
    lengths = np.array([400, 30, 150])
    together = decoding.find_candidates(lines * (np.arange(400) < lengths[:, None]), lengths)
    assert together == [candidates(line[:n]) for line, n in zip(lines, lengths, strict=True)]


def test_the_background_of_a_very_long_series_is_no_slight_change():
    chances = np.full((1, 600_000), 8e-6)
    chances[0, 400_000:402_000] = 0.9 / 2000
    ((found,),) = decoding.other_candidates(chances, np.array([600_000]), [[]])
    assert 400_000 < found.point < 402_000
