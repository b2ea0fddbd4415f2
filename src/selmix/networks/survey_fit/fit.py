"""`fit_partnerships`: from a survey to partnerships that are ready for an epidemic."""

from collections.abc import Mapping, Sequence
from typing import Any

from selmix.core.arrays import amount, generator, whole_number
from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, as_dict, choose, notice, quoted
from selmix.core.labels import ByGroup, Labels
from selmix.core.period import Period
from selmix.io.datafile import PathLike
from selmix.networks.ergm.rescaling import largest_remainders
from selmix.networks.survey_fit.answers import ONE_OFF, Conditions, Questions, read_answers
from selmix.networks.survey_fit.current_ties import estimate_current_ties, population_shares
from selmix.networks.survey_fit.duration_law import layer_durations
from selmix.networks.survey_fit.fitted import FittedPartnerships, SurveyFit
from selmix.networks.survey_fit.population import check_people, with_classes, without_classes
from selmix.networks.survey_fit.survey_figures import survey_figures
from selmix.survey.grouping import Bands, By
from selmix.survey.survey import Survey

DEFAULT_CLASSES = 4
DEFAULT_PEOPLE = 100_000
MOST_CLASSES = 5
MOST_FITTED_GROUPS = 60
MOST_FITTED_PEOPLE = 2_000_000_000


def fit_partnerships(
    survey: Survey,
    by: By | None = None,
    bands: Bands | None = None,
    sizes: ByGroup | PathLike | None = None,
    *,
    current: Conditions | None = None,
    layers: Mapping[str, Conditions] | None = None,
    tie_age: str | None = None,
    duration: float | Period | Mapping[str, float | Period] | None = None,
    recent: Sequence[Any] | None = None,
    top: int | None = None,
    classes: int | None = None,
    h: float = 0.0,
    people: int = DEFAULT_PEOPLE,
    acts: Mapping[str, float] | None = None,
    transmission: Mapping[str, float] | None = None,
    demography: Demography | None = None,
    seed: int | None = 1,
) -> FittedPartnerships:
    """Fit layers of ties, their durations, and classes of activity to a survey, by formula.

    The result is ready for `simulate` and `r0`. Read its `assumptions` and its `goodness_of_fit` first.

    Args:
        survey: A result of `read_survey`, with a row for every current partner.
        by, bands: The groups, as in `contact_matrix`. Without them, everybody is in one.
        sizes: People in each group, of which only the shares matter. By default, the sums of the weights.
        current: What makes a partner current, as in `where_partners`, such as `{"current": 1}`. By default all are.
        layers: Each lasting layer's name and such a filter. A partner goes to the first that they match, so put main
            partners first, and `{}` last for the rest. By default there is one layer, "ties".
        tie_age: The partners' column that says how long the tie has lasted so far. Its unit is the result's unit of
            time. If all ages are whole numbers, they are taken as completed units.
        duration: A mean or a `Period`, for all layers or by layer, in place of an estimate from `tie_age`.
        recent: The respondents' column that counts their partners in a recent window, current ones included, and that
            window's length in the unit of time, such as `("partners_12m", 12)`. It adds the layer "one-off".
        top: The count that means that many or more.
        classes: How many classes of activity each group has. By default four with `recent`, and otherwise one.
            With several, the groups' labels end in ":class 1", ":class 2" and so on, from the least active.
        h: The share of ties and contacts that is kept within the class. The rest mix proportionately.
        people: The size of the model's population.
        acts: By layer, the acts in a tie per unit time, or in a one-off contact, as in `Layer`.
        transmission: By layer, a factor on the disease's, as in `Layer`.
        demography: Entry, exit and movement in the model's own people, by the survey's groups. People keep their class.
        seed: The fit has no chance in it. With a demography its goodness of fit is simulated, from this.
    """
    people = whole_number(people, "people", most=MOST_FITTED_PEOPLE)
    count = DEFAULT_CLASSES if classes is None else whole_number(classes, "classes", most=MOST_CLASSES)
    amount(h, "h", most=1)
    generator(seed)
    answers = read_answers(survey, Questions(by, bands, current, layers, tie_age, recent, top))
    if len(answers.groups) > MOST_FITTED_GROUPS:
        raise SelmixError(f"There are {len(answers.groups)} groups, and the limit is {MOST_FITTED_GROUPS}. Merge some.")
    names = answers.questions.layer_names
    if recent is not None:
        names = (*names, ONE_OFF)
    acts = _by_layer(acts, names, "acts")
    transmission = _by_layer(transmission, names, "transmission")

    assumptions = ["The survey shows a steady state, in which ties form as fast as they end."]
    shares = population_shares(answers, sizes)
    check_people(shares, people, answers.groups, 1 if recent is None else count)
    ties = estimate_current_ties(answers, largest_remainders(shares * people), assumptions)
    durations = layer_durations(answers, ties, duration, assumptions)
    if recent is None:
        if classes is not None and count > 1:
            notice("classes has no effect without recent, the count that they are fitted to. Leave it out.")
        population = without_classes(answers.layers, ties, durations)
        assumptions.append(
            "With no count of recent partners, everybody in a group is equally active, and there are no one-off "
            "contacts. Far too few people are then likely to have many partners, which makes R0 too low."
        )
    else:
        population = with_classes(answers, ties, durations, count, assumptions)
    if demography is not None:
        assumptions.append("The fit is for people who never leave or move. Its goodness of fit has the demography.")
    fit = SurveyFit(population, survey_figures(answers), tuple(assumptions), acts, transmission, demography, seed)
    return FittedPartnerships(fit, h)


def _by_layer(given: Mapping[str, float] | None, layers: Labels, what: str) -> dict[str, float]:
    return {
        choose(name, layers, f"layer in {what}:"): amount(value, f"In {what}, the value for {quoted(name)}")
        for name, value in as_dict(given, what).items()
    }
