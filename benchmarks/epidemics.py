"""Partnerships, and epidemics among people, beside EoN, ergmx and starsim."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import fastest

import selmix as sx

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.networks.support import DEGREE_ONE, one_group, printed_totals
from tests.support import quietly


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def beside_eon():
    import EoN

    network = sx.network_model(one_group(200_000, 5.0)).draw(1)
    disease = sx.Disease.sir(0.6, 1.0)
    graph = network.to_networkx()
    size = sx.simulate(network, disease, 0.001, 100, seed=1).final_size.iloc[0]
    ours = fastest(lambda: sx.simulate(network, disease, 0.001, 100, seed=1))
    runs = [timed(lambda: EoN.fast_SIR(graph, 0.6, 1.0, rho=0.001)) for _ in range(3)]
    theirs = min(seconds for _, seconds in runs)
    print(
        f"SIR on 200,000 people: selmix {ours:.3f} s, EoN {theirs:.1f} s, ratio {theirs / ours:.0f}; "
        f"final sizes {size:.3f} and {runs[0][0][3][-1] / 200_000:.3f}"
    )


def beside_ergmx():
    """Its coefficients are the usual approximation: the static model's, less the log of the duration."""
    import ergmx
    import igraph

    model = sx.network_model(printed_totals(), DEGREE_ONE, 13_049)
    weeks = 520
    duration = 100.0
    network = model.draw(1)
    targets = model.targets
    p = sx.partnerships(model, duration)
    history = p.simulate(weeks, seed=1)
    ours = fastest(lambda: sx.partnerships(model, duration).simulate(weeks, seed=1))
    means = history.diagnostics["mean"]
    shares = [name for name in targets.index if name.startswith("degree")]
    found = pd.concat([means[targets.index[:4]], means[shares] * model.sizes.to_numpy()])

    groups = list(network.groups)
    attributes = {"type": [name.startswith("f") for name in groups], "group": groups}
    graph = igraph.Graph(len(groups), network.edges.tolist(), vertex_attrs=attributes)
    terms = "nodemix('group', levels2=c(4, 5, 7, 8)) + b1degree(1, by='group') + b2degree(1, by='group')"
    theta = model.coefficients["estimate"].to_numpy() - np.log(duration) * (np.arange(len(targets)) < 4)
    run, theirs = timed(
        lambda: ergmx.simulate_dynamic(
            graph,
            f"Form(~{terms}) + Persist(~edges)",
            [*theta, np.log(duration - 1)],
            weeks,
            bipartite=True,
            seed=1,
        )
    )
    later = [igraph.Graph(len(groups), each.get_edgelist(), vertex_attrs=attributes) for each in run.networks[::10]]
    theirs_found = pd.DataFrame([ergmx.summary_stats(each, terms, bipartite=True) for each in later]).mean().to_numpy()
    print(f"520 weeks of 13,049 people: selmix {ours:.4f} s, ergmx {theirs:.1f} s, ratio {theirs / ours:,.0f}")
    for name, values in (("selmix", found.to_numpy()), ("ergmx", theirs_found)):
        errors = np.abs(values / targets.to_numpy() - 1)
        ties = values[:4].sum() / targets[:4].sum() - 1
        print(
            f"  {name}: ties are off by {ties:+.1%}, cells by up to {errors[:4].max():.1%}, degrees "
            f"{errors[4:].max():.1%}"
        )


def beside_starsim():
    """Its monogamous network, at monthly steps. Transmission here is set to give the prevalence that it reaches."""
    import starsim as ss

    def peer(steps=12):
        ties = ss.MFNet(duration=ss.expon(scale=ss.years(2)), debut=0, participation=0.7)
        disease = ss.SIS(beta=ss.peryear(0.3), dur_inf=ss.expon(scale=ss.years(5)), imm_boost=0, init_prev=0.05)
        return ss.Sim(n_agents=100_000, networks=ties, diseases=disease, dur=20, dt=1 / steps, verbose=0).run()

    sim = peer()
    prevalence = float(sim.results.sis.prevalence[-1])
    partnered = 2 * len(sim.networks[0]) / 100_000
    sizes = pd.Series({"male:all": 50_000, "female:all": 50_000})
    m = sx.MixingMatrix(pd.DataFrame([[50_000 * partnered]], ["all"], ["all"]), sizes, ("male", "female"), "ties")

    def partnerships():
        with quietly():
            shares = pd.DataFrame({name: [1 - partnered, partnered] for name in sizes.index})
            return sx.partnerships(sx.network_model(m, shares), 2.0)

    def last(rate, **options):
        return sx.simulate(partnerships(), sx.Disease.sis(rate, 0.2), 0.05, 20, **options).overall_prevalence.iloc[-1]

    rate = min(np.geomspace(0.5, 50, 30), key=lambda rate: abs(last(rate, engine="pairs") - prevalence))
    reached = last(rate, seed=1)
    # In turns, so that both meet the same load on the machine.
    ours, theirs = np.min([[timed(job)[1] for job in (lambda: last(rate, seed=1), peer)] for _ in range(10)], axis=0)
    weekly = fastest(lambda: peer(52), 2)
    print(
        f"SIS among 100,000 people for 20 years, {partnered:.0%} partnered: selmix {ours:.2f} s, starsim "
        f"{theirs:.1f} s, "
        f"ratio {theirs / ours:.1f}, or {weekly / ours:.0f} at weekly steps; prevalence {reached:.1%} and "
        f"{prevalence:.1%}"
    )


def everybody():
    p = sx.partnerships(sx.network_model(printed_totals(), DEGREE_ONE), 2.0, demography=sx.Demography("steady", 0.02))
    out, seconds = timed(lambda: sx.simulate(p, sx.Disease.sis(3.0, 0.3), 0.02, 10, seed=1))
    print(
        f"Ten years among {p.sizes.sum():,} people: {seconds:.0f} s, peak "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB, "
        f"{out.infections.iloc[-1].sum():,.0f} infections"
    )


if __name__ == "__main__" and len(sys.argv) > 1:
    globals()[sys.argv[1]]()
elif __name__ == "__main__":
    print(__doc__, flush=True)
    for job in (beside_eon, beside_ergmx, beside_starsim, everybody):
        subprocess.run([sys.executable, __file__, job.__name__], check=True)
