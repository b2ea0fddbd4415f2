import pytest

from selmix.networks.ergm import mcmc_mle


@pytest.fixture
def rough_fits(monkeypatch):
    """Fits by simulation take a thirtieth of their samples. Those at full precision are in verification/."""
    monkeypatch.setattr(mcmc_mle, "_WORK", mcmc_mle._WORK / 30)
