"""Appendix A: at fixed weights, the variance of the mean loss I_N falls as 1/N."""

import jax
import numpy as np
from scipy import stats

from jaxcpd.kernel import onnc
from jaxcpd.kernel.training import PairFunction
from theory.gaussians import changes
from theory.options import DEFAULTS, Options
from theory.results import LEVEL, Result, equal, in_float64

_WINDOWS = np.array([8, 32, 128, 512])
_BATCH = 250


@in_float64
def check_variance(
    options: Options = DEFAULTS, *, slope: float = -1.0, loss: PairFunction = onnc.loss
) -> Result:
    """Fit log Var[I_N] against log N, from independent runs at each N."""
    generator, examples = options.generator("variance"), changes(options)
    batches = 4 if options.quick else 40
    losses = jax.jit(jax.vmap(loss))
    rows, numbers = [], {}
    for change in examples:
        variances, errors = [], []
        for window in _WINDOWS.tolist():
            # The claim is for any fixed θ. Here the logit is the first channel: at the optimal θ
            # of a large change the variance comes from rows too rare to sample.
            draws = (change.pairs(generator, _BATCH, window, window) for _ in range(batches))
            runs = np.concatenate([losses(old[..., 0], new[..., 0]) for old, new in draws])
            variances.append(runs.var(ddof=1))
            # The delta method's standard error of a log variance.
            errors.append(np.sqrt((stats.kurtosis(runs) + 2) / len(runs)))
        centred = np.log(_WINDOWS) - np.log(_WINDOWS).mean()
        weights = centred / (centred @ centred)
        fitted = weights @ np.log(variances)
        reach = stats.norm.isf(LEVEL / len(examples) / 2) * np.linalg.norm(weights * errors)
        setting = f"{change.label}, N={_WINDOWS[0]} to {_WINDOWS[-1]}"
        claim = "log-log slope of Var[I_N] = −1"
        rows.append(equal("Appendix A, variance", setting, claim, fitted, slope, reach))
        numbers[change.kind] = {
            "window": _WINDOWS.copy(),
            "variance": np.array(variances),
            "slope": fitted,
            "reach": reach,
        }
    return Result(rows, numbers)
