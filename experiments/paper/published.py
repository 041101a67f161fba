"""The paper's two tables of results, in its order of methods."""

METHODS = ("Binseg", "Pelt", "Window", "RuLSIF", "ONNC", "ONNR")
OURS = ("ONNC", "ONNR")
TOLERANCE = {"f1": 0.03, "rand_index": 0.01}  # how far below a value still reproduces it

_TABLES = {
    "f1": {
        "mean_jumps": (0.94, 0.92, 0.93, 0.97, 0.97, 0.97),
        "variance_jumps": (0.92, 0.95, 0.90, 0.97, 0.97, 0.96),
        "cov_jumps": (0.65, 0.62, 0.82, 0.85, 0.90, 0.93),
        "digits": (0.97, 0.92, 0.89, 0.79, 0.96, 0.97),
        "wisdm": (0.88, 0.86, 0.94, 0.94, 0.96, 0.97),
        "emg": (0.90, 0.89, 0.82, 0.95, 0.97, 0.97),
        "kepler": (0.60, 0.97, 0.88, 0.14, 1.00, 0.97),
        "susy": (0.90, 0.92, 0.83, 0.76, 0.99, 0.97),
        "higgs": (0.51, 0.18, 0.52, 0.23, 0.76, 0.76),
        "magic": (0.68, 0.83, 0.77, 0.58, 0.88, 0.87),
        "htru2": (0.91, 0.90, 0.82, 0.85, 0.98, 0.93),
    },
    "rand_index": {
        "mean_jumps": (0.99, 0.99, 0.98, 0.98, 0.98, 0.99),
        "variance_jumps": (0.99, 0.99, 0.98, 0.98, 0.98, 0.98),
        "cov_jumps": (0.97, 0.96, 0.97, 0.95, 0.97, 0.97),
        "digits": (0.99, 0.97, 0.97, 0.91, 0.98, 0.97),
        "wisdm": (0.99, 0.99, 0.99, 0.99, 0.99, 0.99),
        "emg": (0.97, 0.97, 0.97, 0.97, 0.98, 0.98),
        "kepler": (0.95, 0.99, 0.99, 0.89, 1.00, 1.00),
        "susy": (0.98, 0.98, 0.97, 0.95, 0.98, 0.98),
        "higgs": (0.96, 0.91, 0.95, 0.75, 0.97, 0.97),
        "magic": (0.96, 0.97, 0.97, 0.85, 0.96, 0.97),
        "htru2": (0.98, 0.98, 0.97, 0.96, 0.98, 0.97),
    },
}


def value(metric: str, name: str, method: str) -> float | None:
    """None for what the paper did not run."""
    row = _TABLES[metric].get(name)
    return row[METHODS.index(method)] if row and method in METHODS else None
