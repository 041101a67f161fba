"""`detect` as a detector of sktime."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.detection.base import BaseDetector

import jaxcpd


class SktimeDetector(BaseDetector):
    """Finds change points with `jaxcpd.detect`, whose arguments it takes.

    `fit(X)` learns nothing. `fit(X, y)` calls `jaxcpd.fit` on the change points in `y["ilocs"]`,
    and keeps the result as `model_`. A series that cannot be analysed, such as a very short
    one, gives a warning and no change points. `predict_scores` gives each change's strength, and
    `transform_scores` a DataFrame of the score at each row.

    Examples
    --------
    >>> import pandas as pd
    >>> from jaxcpd.adapters import SktimeDetector
    >>> series = pd.Series([0.0, 0.1] * 25 + [5.0, 5.1] * 25)
    >>> SktimeDetector().fit_predict(series)["ilocs"].tolist()
    [50]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "jaxcpd",
        "maintainers": "jaxcpd",
        "task": "change_point_detection",
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "fit_is_empty": False,
    }
    model: Any = None  # these also serve pickles that lack them
    model_: Any = None
    given: Any = None

    def __init__(
        self,
        false_alarm: float = 0.05,
        lag: int | None = None,
        history: int | None = None,
        method: Any = "onnc",
        n_changes: int | None = None,
        seed: int = 0,
        season: Any = "auto",
        min_length: Any = None,
        min_shift: float | str | None = None,
        direction: str = "both",
        model: Any = None,
        given: Any = None,
    ) -> None:
        self.false_alarm = false_alarm
        self.lag = lag
        self.history = history
        self.method = method
        self.n_changes = n_changes
        self.seed = seed
        self.season = season
        self.min_length = min_length
        self.min_shift = min_shift
        self.direction = direction
        self.model = model
        self.given = given
        super().__init__()

    def _fit(self, X: Any, y: Any = None) -> "SktimeDetector":
        if y is not None and len(y):
            if self.given is not None:
                raise ValueError("fit cannot learn from labels with given. Leave one of them out.")
            rows = y["ilocs"] if isinstance(y, pd.DataFrame) and "ilocs" in y else np.ravel(y)
            self.model_ = jaxcpd.fit(
                [X], [list(rows)], seed=self.seed, streams=False, progress=False
            )
        return self

    def _detect(self, X: Any) -> "jaxcpd.Detection":
        options = self.get_params(deep=False) | {"model": self.model_ or self.model}
        (found,) = jaxcpd.detect_many([X], **options)
        if found.problem is not None:
            warnings.warn(f"The series was not analysed: {found.problem}", stacklevel=4)
        return found

    def _predict(self, X: Any) -> pd.DataFrame:
        return pd.DataFrame({"ilocs": self._detect(X).change_points}, dtype="int64")

    def _predict_scores(self, X: Any) -> pd.Series:
        """The strength of each change that `predict` gives."""
        return pd.Series([one.strength for one in self._detect(X).changes], dtype="float64")

    def _transform_scores(self, X: Any) -> pd.DataFrame:
        """The network's evidence at every row."""
        return pd.DataFrame({"scores": self._detect(X).score}, index=X.index)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's `check_estimator` tries."""
        return [{}, {"false_alarm": 0.01, "seed": 1}]
