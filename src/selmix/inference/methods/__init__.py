"""The methods of fitting. A new one is a module that declares a `CalibrationMethod`, and a line in `METHODS`."""

from selmix.inference.method import CalibrationMethod
from selmix.inference.methods import abc_smc, maximum_likelihood

METHODS: dict[str, CalibrationMethod] = {
    "likelihood": maximum_likelihood.METHOD,
    "simulation": abc_smc.METHOD,
}
"""By the name that a result gives as its `method`."""


def default_method(stochastic: bool) -> str:
    """The first that suits the model."""
    return next(name for name, method in METHODS.items() if method.stochastic == stochastic)
