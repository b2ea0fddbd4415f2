"""`calibrate`: the values of a disease's parameters under which an epidemic looks like the data."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from selmix.core.errors import SelmixError, as_dict, choose, listed, notice, silently
from selmix.core.labels import label
from selmix.epidemics.contacts import Contacts
from selmix.epidemics.disease import Disease
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.simulation import simulate
from selmix.inference.fitting import BySeries, fit
from selmix.inference.parameter_space import Bounds, Setting, checked_amounts, is_fitted
from selmix.inference.result import Calibration
from selmix.io.table import Source
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.network import Network
from selmix.parallel.runs import checked_workers, map_runs

_DECIDED_HERE = ("contacts", "disease", "initial", "until", "times", "runs", "seed", "tree", "spells", "workers")


def calibrate(
    contacts: Contacts,
    disease: Callable[..., Disease],
    data: Source,
    parameters: Mapping[str, Bounds],
    *,
    initial: Setting | Mapping[str, Setting] = 0.001,
    reporting: BySeries = 1.0,
    dispersion: BySeries | None = None,
    budget: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    **options: Any,
) -> Calibration:
    """Fit parameters to surveillance and prevalence: by likelihood on equations, and by simulation among people.

    Args:
        disease: A function that takes the parameters by name, and returns a `Disease`.
        data: Rows of a series have `start`, `end` and `count`, and rows of a survey `time`, `positive` and `tested`.
            Either may have a `measure` and a `group`.
        parameters: Each one's bounds. Between positive bounds it is fitted on a log scale.
        initial: As in `simulate`. Here and in the next two, bounds in place of a number have it fitted.
        reporting: The share of a series' events that are reported: for all series, or by measure.
        dispersion: k of a negative binomial with variance μ + μ² / k, likewise. By default series are Poisson.
        budget: Among people, the number of runs: 2,000 by default.
        starts: On equations, the number of places that the search starts from: 4 by default.
        workers: Among people, how many local processes share the runs. The results are the same with any number.
        options: For `simulate`, such as `demography` or `engine`.
    """
    _check_options(options)
    if not callable(disease):
        raise SelmixError(
            f"disease is a {type(disease).__name__}. Give a function of the parameters, such as "
            "lambda transmission: Disease.sir(transmission, recovery=0.2)."
        )
    bounds = as_dict(parameters, "parameters")
    model = _ModelRun(contacts, disease, tuple(bounds), initial, options)
    if "initial" in bounds or set(bounds) & set(model.initial_settings):
        raise SelmixError("initial is not the disease's. Give its bounds as initial=(low, high), not in parameters.")
    for name, setting in model.initial_settings.items():
        if is_fitted(setting):
            bounds[name] = checked_amounts(setting, name, most=1)
    among_people = isinstance(contacts, Network | NetworkModel | Partnerships)
    stochastic = among_people and options.get("engine") != "pairs"
    if checked_workers(workers) > 1 and not stochastic:
        notice("workers has no effect on equations, since only runs among people are shared out. Leave it out.")
    return fit(
        model,
        data,
        bounds,
        stochastic=stochastic,
        reporting=reporting,
        dispersion=dispersion,
        budget=budget,
        starts=starts,
        seed=seed,
        map=partial(map_runs, workers=workers) if stochastic else map,
    )


def _check_options(options: Mapping[str, Any]) -> None:
    """Our own keywords are among the known, so that a misspelt one is suggested."""
    arguments = inspect.signature(calibrate).parameters.values()
    own = [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]
    passed_on = [name for name in inspect.signature(simulate).parameters if name not in _DECIDED_HERE]
    for name in options:
        choose(name, [*own, *passed_on], "option of calibrate:")


@dataclass(frozen=True, eq=False)
class _ModelRun:
    """`simulate`, as a function of the values that are fitted."""

    contacts: Contacts
    disease: Callable[..., Disease]
    disease_parameters: tuple[str, ...]
    initial: Any
    options: Mapping[str, Any]

    @property
    def _by_group(self) -> bool:
        return isinstance(self.initial, Mapping | pd.Series)

    @property
    def initial_settings(self) -> dict[str, Any]:
        """Each part of `initial`, under the name that it has if it is fitted."""
        if not self._by_group:
            return {"initial": self.initial}
        return {f"initial[{label(group)}]": each for group, each in self.initial.items()}

    def __call__(self, values: dict[str, float], times: list[float], seed: int) -> Outbreak:
        disease = self._disease(values)
        return simulate(self.contacts, disease, self._initial(values), times=times, seed=seed, **self.options)

    def sendable(self, values: list[dict[str, float]]) -> "_ModelRun":
        diseases: dict[tuple[float, ...], Disease | SelmixError] = {}
        for each in values:
            arguments = tuple(each[name] for name in self.disease_parameters)
            try:
                with silently():
                    diseases[arguments] = self._disease(each)
            except SelmixError as error:
                diseases[arguments] = error
        return replace(self, disease=partial(_known_disease, diseases))

    def _initial(self, values: dict[str, float]) -> Any:
        shares = [values.get(name, fixed) for name, fixed in self.initial_settings.items()]
        if self._by_group:
            return dict(zip(self.initial.keys(), shares, strict=False))
        return shares[0]

    def _disease(self, values: dict[str, float]) -> Disease:
        try:
            return self.disease(**{name: values[name] for name in self.disease_parameters})
        except SelmixError:
            raise
        except Exception as error:
            raise SelmixError(
                f"The disease function failed with {type(error).__name__}: {error}. It must take "
                f"{listed(self.disease_parameters) or 'no parameters'} by name."
            ) from error


def _known_disease(diseases: Mapping[tuple[float, ...], Disease | SelmixError], /, **values: float) -> Disease:
    """What the user's function gave for these values. Its error waits for the run that it belongs to."""
    answer = diseases[tuple(values.values())]
    if isinstance(answer, SelmixError):
        raise answer
    return answer
