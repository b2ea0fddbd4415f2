"""`NetworkModel`: a fitted model, as its user sees it."""

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.arrays import Floats, generator, whole_number
from selmix.core.display import Printable
from selmix.io.text import PathLike
from selmix.networks.ergm import storage
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.ergm.targets import degree_name
from selmix.networks.network import Network, drawn, measure, statistics_table


class NetworkModel(Printable):
    """An exponential-family model of a whole population's ties. Make one with `network_model` or `load_model`."""

    def __init__(self, sampler: Sampler, errors: Floats | None, diagnostics: pd.DataFrame | None) -> None:
        self._sampler, self._targets, self._errors, self._diagnostics = sampler, sampler.targets, errors, diagnostics

    @property
    def sizes(self) -> pd.Series:
        return pd.Series(self._targets.sizes, index=list(self._targets.groups), name="size", copy=True)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The natural parameters, with standard errors if the network was observed.

        A degree with a share of zero has -inf. Pairs of groups that have no row never have a tie.
        """
        t, parameters = self._targets, self._sampler.parameters
        fitted = pd.DataFrame(
            {"estimate": parameters.vector(t), "se": np.nan if self._errors is None else self._errors}, t.names
        )
        held = {
            degree_name(name, k): parameters.delta[g, k]
            for g, (name, law) in enumerate(zip(t.groups, t.degrees, strict=True))
            for k in np.flatnonzero(law.targeted & ~law.free).tolist()
            if law.mean
        }
        return fitted.reindex(self.targets.index).fillna({"estimate": held})

    @property
    def targets(self) -> pd.Series:
        """The mean values, as counts, under the names that they have in `statistics`."""
        t = self._targets
        degrees = {
            degree_name(name, k): size * law.shares[k]
            for name, size, law in zip(t.groups, t.sizes, t.degrees, strict=True)
            for k in np.flatnonzero(law.targeted).tolist()
            if law.mean
        }
        return pd.Series(
            dict(zip(t.names, t.ties, strict=False)) | degrees | dict(t.extras), name="target", dtype=float
        )

    @property
    def caps(self) -> pd.Series:
        """Each group's highest possible degree, or inf."""
        caps = [len(law.shares) - 1 if law.capped else np.inf for law in self._targets.degrees]
        return pd.Series(caps, index=list(self._targets.groups), name="cap", dtype=float)

    @property
    def method(self) -> str:
        """How networks are drawn: `"independent"` ties, `"pairing"` of stubs, or `"metropolis"` steps."""
        return self._sampler.method

    @property
    def remedy(self) -> str | None:
        """What was changed because the plain model is degenerate: `"ties held"`, `"tapered"`, or None."""
        return "ties held" if self._sampler.ties_held else "tapered" if self._sampler.tapered else None

    @property
    def diagnostics(self) -> pd.DataFrame | None:
        """If the fit used simulation: each statistic's target, mean, sd and effective samples, in its last round."""
        return None if self._diagnostics is None else self._diagnostics.copy()

    def draw(self, seed: int | None = None, *, fixed: bool = False) -> Network:
        """One network. With `fixed`, its counts are the whole numbers nearest to the targets."""
        self._sampler.require_memory()
        return self._draw(generator(seed), fixed)

    def simulate(self, draws: int = 1000, seed: int | None = None, *, fixed: bool = False) -> pd.DataFrame:
        """The statistics of independent networks, with a row for each."""
        t, rng, draws = self._targets, generator(seed), whole_number(draws, "draws", most=limits.RUNS)
        table = 8 * len(t.groups) * (3 * len(t.groups) + 4 * t.shares.shape[1]) + 500
        self._sampler.require_memory(24 * t.people + table * draws)
        whole, totals, counts = zip(*(measure(self._draw(rng, fixed)) for _ in range(draws)), strict=True)
        width = max(int(np.flatnonzero(law.targeted).max(initial=0)) for law in t.degrees) + 1
        return statistics_table(t.groups, whole, totals, counts, width).rename_axis("draw")

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `load_model`."""
        storage.save(self._sampler, self._errors, self._diagnostics, path)

    def _draw(self, rng: np.random.Generator, fixed: bool) -> Network:
        return drawn(self._sampler.draw(rng, fixed), self._targets.groups, self._targets.sizes)

    def _heading(self) -> str:
        return f"Network model of {self._targets.people:,} people and {self._targets.ties.sum():,.1f} ties"

    def _summary(self) -> pd.DataFrame:
        return self.coefficients.dropna(axis=1, how="all").assign(target=self.targets)


def load_model(path: PathLike) -> NetworkModel:
    """Read a model that `save` wrote."""
    return NetworkModel(*storage.load(path))


def sampler_of(model: NetworkModel) -> Sampler:
    """For the layers above, with the model's `targets`."""
    return model._sampler
