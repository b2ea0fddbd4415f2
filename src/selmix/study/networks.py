"""A study's network: fitted, drawn, and summarised at one size and over many."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.errors import listening, located, notice
from selmix.core.labels import Labels
from selmix.io.matrices import read_labelled
from selmix.networks.ergm.fitting import checked_targets, network_model
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.sketch import largest_components
from selmix.study import results, schema
from selmix.study.work import Work
from selmix.survey.degrees import Degrees, degrees
from selmix.survey.sampled import within_groups, within_sample
from selmix.survey.survey import Survey, records_of

_PEOPLE_PER_SCALE = 2_000_000
"""At each size there are about this many people over all its draws."""


def network_source(work: Work) -> dict[str, Any]:
    section = work.study.network or schema.Network()
    degrees = _survey_degrees(work) if section.degrees is None else read_labelled(section.degrees, "the degrees")
    if work.reconciled and work.withheld and degrees is None:
        # The reconciliation's own matrix lacks the ties that nobody reported.
        return {"m": work.contacts, "degrees": work.reconciled, "truncate": section.truncate}
    return {"m": work.reconciled or work.contacts, "degrees": degrees, "truncate": section.truncate}


def _survey_degrees(work: Work) -> Degrees | None:
    """Of the partners whom the study's matrix counts. A reconciliation brings its own."""
    section = work.study.survey
    if section is None or work.survey is None or work.contacts is None or work.study.reconcile:
        return None
    if section.kind == "contacts":
        notice(
            "The network's degrees are Poisson, and not the diaries' own numbers of contacts, which vary more. To "
            "set them, give degrees in [network]."
        )
        return None
    with listening(lambda message: None):
        if work.study.closure:
            return _among_the_active(work.survey, section, work.study.closure, work.contacts.groups)
        inside = within_groups(work.survey, section.by, section.bands, section.ranges)
        return degrees(inside, section.by, section.bands)


def _among_the_active(survey: Survey, section: schema.Survey, closure: schema.Closure, groups: Labels) -> Degrees:
    """A closed population holds only people who have a partner, and counts their outside partners too."""
    sampled = within_sample(records_of(survey), section.by, section.bands, section.ranges, closure.sampled)
    found = degrees(Survey(sampled.whole), section.by, sampled.bands)
    active = found.shares.loc[:, found.shares.columns.isin(groups)].copy()
    active.loc[0] = 0
    return replace(found, shares=active / active.sum())


def check_network(work: Work) -> None:
    if (section := work.study.network) and work.contacts is not None and work.contacts.sizes is not None:
        with work.attempt("network"):
            targets = checked_targets(people=section.people, targets=section.targets, **network_source(work))
            for people in section.scales:
                with listening(lambda message: None), located(f"At {people:,} people"):
                    checked_targets(people=people, targets=None, **network_source(work))
            work.plan.append(f"Fit a network of {targets.people:,} people, and draw it {section.draws:,} times")


def network(work: Work, seed: int) -> results.Network | None:
    section = work.study.network
    if section is None:
        return None
    seeds = iter(np.random.SeedSequence(seed).generate_state(3 + 2 * len(section.scales)).tolist())
    work.progress("Fitting the network")
    with located("network"):
        model = network_model(people=section.people, targets=section.targets, seed=next(seeds), **network_source(work))
        work.progress(f"Drawing {section.draws:,} networks")
        draws = model.simulate(section.draws, next(seeds))
        people, ties = largest_components(model.draw(next(seeds)))
        scaling = {size: _at_size(work, size, model, next(seeds), next(seeds)) for size in sorted(set(section.scales))}
    quantiles = draws.quantile([0.025, 0.25, 0.5, 0.75, 0.975]).set_axis(["low", "q1", "median", "q3", "high"])
    return results.Network(
        sizes=model.sizes.to_frame(),
        method=model.method,
        remedy=model.remedy,
        draws=section.draws,
        coefficients=model.coefficients[["estimate"]],
        statistics=quantiles.T.assign(mean=draws.mean(), sd=draws.std(), target=model.targets),
        scaling=pd.DataFrame.from_dict(scaling, orient="index") if scaling else None,
        people=people,
        ties=ties,
    )


def _at_size(work: Work, people: int, main: NetworkModel, fit_seed: int, draw_seed: int) -> dict[str, float]:
    """Without any extra targets, which are counts at one size."""
    assert work.study.network is not None
    work.progress(f"Drawing networks of {people:,} people")
    model = main
    if people != main.sizes.sum() or work.study.network.targets:
        with listening(lambda message: notice(f"At {people:,} people: {message}")):
            model = network_model(people=people, seed=fit_seed, **network_source(work))
    draws = model.simulate(int(np.clip(_PEOPLE_PER_SCALE // people, 1, 1000)), draw_seed)
    return {"draws": len(draws), **draws[["three_paths", "four_cycles", "largest_component"]].mean()}
