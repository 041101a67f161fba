"""Numerical checks of the paper's statements. Each takes `Options` and returns a `Result`.

A check's keyword arguments swap in another formula or learner, to see whether that would pass.
"""

from collections.abc import Callable

from theory.long_windows import check_corollary_2_2, check_corollary_2_3
from theory.optimal import check_classifier, check_ratio
from theory.options import Options
from theory.regret import check_corollary_2_1, check_theorem_2
from theory.results import Result, Verdict
from theory.score_first import check_score_first
from theory.scores import check_corollary_4_1, check_corollary_4_2, check_theorem_3, check_theorem_4
from theory.splits import check_theorem_1
from theory.trained import observe_trained
from theory.variance import check_variance

__all__ = [
    "CHECKS",
    "Options",
    "Result",
    "Verdict",
    "check_classifier",
    "check_corollary_2_1",
    "check_corollary_2_2",
    "check_corollary_2_3",
    "check_corollary_4_1",
    "check_corollary_4_2",
    "check_ratio",
    "check_score_first",
    "check_theorem_1",
    "check_theorem_2",
    "check_theorem_3",
    "check_theorem_4",
    "check_variance",
    "observe_trained",
]

# By the names that the command line and the JSON file use.
CHECKS: dict[str, Callable[[Options], Result]] = {
    "score-first": check_score_first,
    "classifier": check_classifier,
    "ratio": check_ratio,
    "variance": check_variance,
    "theorem-1": check_theorem_1,
    "theorem-2": check_theorem_2,
    "corollary-2.1": check_corollary_2_1,
    "corollary-2.2": check_corollary_2_2,
    "corollary-2.3": check_corollary_2_3,
    "theorem-3": check_theorem_3,
    "theorem-4": check_theorem_4,
    "corollary-4.1": check_corollary_4_1,
    "corollary-4.2": check_corollary_4_2,
    "trained": observe_trained,
}
