"""What `workers=2` gains in Python, with the same numbers: on a first call, which starts a worker, and later."""

import time
import warnings

import pandas as pd

import selmix as sx
from selmix.parallel.assistant import dismiss_resting


def network_model(people, mean_degree):
    rates = mean_degree * pd.DataFrame([[0.7, 0.3], [0.3, 0.7]], ["a", "b"], ["a", "b"])
    return sx.network_model(sx.MixingMatrix.from_rates(rates, {"a": people // 2, "b": people // 2}))


def jobs(people):
    """Each takes the number of runs and of workers, and returns a table. With each, a usual number of runs."""
    model = network_model(people, 5.0)
    network = model.draw(1)
    partnerships = sx.partnerships(network_model(people // 5, 1.0), 2.0)
    sir = sx.Disease.sir(0.6, 1.0)
    sis = sx.Disease.sis(1.5, 0.3)
    changes = {"halved": sx.Change(start=10, transmission=0.5)}

    def simulate(runs, workers):
        return sx.simulate(network, sir, runs=runs, seed=1, workers=workers).runs

    def scenarios(runs, workers):
        return sx.scenarios(
            partnerships, sis, changes, initial=0.05, until=20, runs=runs, seed=1, workers=workers
        ).effects

    def draws(runs, workers):
        return model.simulate(runs, seed=1, workers=workers)

    return {simulate: 160, scenarios: 40, draws: 120}


def timed(job, runs, workers):
    start = time.perf_counter()
    table = job(runs, workers)
    return table, time.perf_counter() - start


def compare(job, runs):
    job(2, 1)  # compiles
    dismiss_resting()
    expected, one = timed(job, runs, 1)
    ratios = []
    for _ in range(2):
        table, two = timed(job, runs, 2)
        pd.testing.assert_frame_equal(table, expected, check_exact=True)
        ratios.append(one / two)
    first, later = ratios
    print(f"{job.__name__}, {runs} runs: {one:.1f} s on one worker; ratio {first:.2f} at first, then {later:.2f}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "(?!A worker)", sx.SelmixWarning)
    print(__doc__, flush=True)
    for job, runs in jobs(100_000).items():
        compare(job, runs)
