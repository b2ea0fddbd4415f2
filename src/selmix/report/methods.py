"""The report's account of its methods, and the works that it cites."""

from selmix.mixing.loglinear.formula import parse_terms
from selmix.mixing.loglinear.terms import TERMS
from selmix.report.blocks import Items, Section, Text
from selmix.report.wording import joined, percent
from selmix.study.results import Results
from selmix.study.steps.data import DataPart
from selmix.study.steps.epidemic import EpidemicPart
from selmix.study.steps.mixing import MixingPart
from selmix.study.steps.reconcile import ReconciliationPart

REFERENCES = {
    "Admiraal and Handcock 2016": (
        "Admiraal R, Handcock MS (2016). Modeling concurrency and selective mixing in heterosexual partnership "
        "networks with applications to sexually transmitted diseases. Annals of Applied Statistics 10: 2021–2046."
    ),
    "Hsu Schmitz and Castillo-Chavez 1994": (
        "Hsu Schmitz S-F, Castillo-Chavez C (1994). Parameter estimation in nonclosed social networks related to "
        "dynamics of sexually transmitted diseases. ICTP lecture notes SMR.780-42."
    ),
    "Morris 1991": (
        "Morris M (1991). A log-linear modeling framework for selective mixing. Mathematical Biosciences 107: 349–382."
    ),
    "Morris 1993b": (
        "Morris M (1993b). Behavior change and non-homogeneous mixing. Newton Institute Technical Report NI93004."
    ),
    "Morris 1993": (
        "Morris M (1993). Epidemiology and social networks: modeling structured diffusion. Sociological "
        "Methods and Research 22: 99–126."
    ),
}

_RULES = {
    "modified": "modified selection, in which preferences hold",
    "drive": "pure drive, in which partners per person hold",
    "selection": "pure selection, in which the shares of partners hold",
}
_BALANCING = {
    "mean": "their mean",
    "geometric": "their geometric mean",
    "precision": "their mean, weighted by the fraction of each group that was sampled",
}
_LIKELIHOODS = {
    "conditional": "Partners' groups were modelled given their number, so that each partner counts once.",
    "poisson": "The likelihood is the paper's, which counts each partner twice and so understates the errors.",
}
_NETWORK = (
    "The network is an exponential-family random graph model whose mean ties, and any targeted degrees, are those "
    "estimated (Admiraal and Handcock 2016). The spread of its draws is the model's own, not the survey's error. "
)
_DRAWS = {
    "independent": "Its ties are independent, and were drawn directly.",
    "pairing": (
        "Networks were drawn by pairing the ends of ties at random, and discarding any with a loop or a double tie."
    ),
    "metropolis": "Networks were drawn by Metropolis steps, each from a fresh start.",
}
_PARTNERSHIPS = (
    "Partnerships form and end in continuous time, at rates that make the network model their equilibrium. Durations "
    "are exponential. Epidemics on them are simulated event by event, with no time step. There R0 is the growth from "
    "one generation of infections to the next in a large population, reinfections included, and a case has died out "
    "if its chain ends before reaching 300 people. With the least concurrency, each group's ties are shared among its "
    "people as evenly as can be."
)
_TIMELINE = (
    "The matrix at each date keeps the known one's odds ratios (Morris 1993b). In the equations, people enter "
    "susceptible, or leave whatever their health, so that the groups would have any sizes given for them but for the "
    "disease. R0 at a date allows for the exits that would hold its sizes. The threshold rate scales every "
    "group's partners in proportion."
)
_CLOSURE = (
    "Each outside group's size is Bailey's mark-recapture estimate, with the target population as the marked sample "
    "(Hsu Schmitz and Castillo-Chavez 1994). It counts only outsiders who could have a partner in the target "
    "population. "
    "Equal totals on both sides fix the second outside rate. The matrix was then balanced by the mean, which "
    "keeps every group's rate."
)


def _survey(data: DataPart) -> str:
    allowed = joined([*data.design, "the grouping of partners within respondents"])
    return (
        "Each cell is the mean number of partners over the respondents of the row's group, those with none "
        f"included. Standard errors are by Taylor linearisation, and allow for {allowed}."
    )


def _models(mixing: MixingPart) -> list[Text | Items]:
    tests = {
        "poisson": (
            "Standard errors and tests take the counts as independent, so they are too sharp if one person "
            "reported many."
        ),
        "design": (
            "Standard errors follow the survey's design; tests, AIC and BIC have Rao and Scott's correction for it."
        ),
        None: "The table is an estimate without a covariance, so there are no standard errors or tests.",
    }
    text = (
        "Log-linear models were fitted by Poisson likelihood (Morris 1991). Each has an effect for every row and column"
    )
    text += ", and an offset for the pairs available. " if mixing.offset else ". "
    text += (
        "Standard errors and tests of change are scaled by the Pearson dispersion."
        if mixing.overdispersion
        else tests[mixing.inference]
    )
    names = dict.fromkeys(term.name for terms in mixing.comparison.index for term in parse_terms(terms))
    meanings = [
        f"{name}: {TERMS[name].meaning if name in TERMS else 'a factor or covariate that the study supplies'}."
        for name in names
    ]
    return [Text(f"{text} AIC and BIC are measured from the saturated model. The terms are:"), Items(meanings)]


def _reconciliation(found: ReconciliationPart, survey: bool) -> str:
    how = _LIKELIHOODS[found.likelihood]
    limit = (
        "where the two ends disagree by more than chance, the estimate is a compromise, and the truth may lie "
        "nearer either one"
    )
    if found.trust:
        how, limit = (
            f"The totals rest on the reports of the “{found.trust}” side alone.",
            "that side is taken at its word",
        )
    errors = (
        "follow the survey's design"
        if survey
        else "come from the observed information, and take the sample as simple and random"
    )
    return (
        "Degree distributions and totals were estimated jointly by constrained maximum likelihood (Admiraal "
        "and Handcock "
        f"2016). {how} Standard errors {errors}. They cover chance, not misreporting: {limit}."
    )


def _epidemic(epidemic: EpidemicPart, data: DataPart) -> list[Text]:
    texts = []
    if epidemic.balancing:
        how = (
            _BALANCING.get(epidemic.balancing)
            or f"the report of the “{epidemic.balancing.removeprefix('trust ')}” side"
        )
        texts.append(
            f"Every tie has two ends, whose reports differ here by {percent(data.imbalance)} on average. "
            f"For the epidemic, the two {epidemic.basis} totals for each pair of groups were replaced by {how}."
        )
    texts.append(
        "The epidemic is a set of differential equations. At every instant the matrix is derived afresh from "
        f"the living population by {_RULES[epidemic.rule]} (Morris 1991; Morris 1993). R0 is the spectral radius "
        "of the next-generation matrix at the data's sizes. These curves are for the estimates themselves, "
        "and people "
        "within a group are taken to be alike."
    )
    if data.kind == "ties":
        texts.append(
            "The matrix counts open partnerships, and the equations treat these as very short. Lasting partnerships "
            "slow an epidemic, and make concurrency matter (Admiraal and Handcock 2016)."
        )
    return [Text(text) for text in texts]


def methods_section(results: Results) -> Section:
    section = Section(
        "Methods",
        [
            Text(
                "Proportionate mixing keeps each group's number of partners, and takes them from each group in "
                "proportion to its own (Morris 1991)."
            )
        ],
    )
    if results.data.ledger is not None:
        section.blocks.append(Text(_survey(results.data)))
    if results.mixing:
        section.blocks.extend(_models(results.mixing))
    if results.reconciliation:
        section.blocks.append(Text(_reconciliation(results.reconciliation, survey=results.data.ledger is not None)))
    if results.closure:
        section.blocks.append(Text(_CLOSURE))
    if results.network:
        section.blocks.append(Text(_NETWORK + _DRAWS[results.network.method]))
    if results.epidemic:
        section.blocks.extend(_epidemic(results.epidemic, results.data))
    if results.timeline:
        section.blocks.append(Text(_TIMELINE))
    if results.partnerships:
        section.blocks.append(Text(_PARTNERSHIPS))
    prose = " ".join(block.text for block in section.blocks if isinstance(block, Text))
    section.blocks.extend([Text("References:"), Items([full for short, full in REFERENCES.items() if short in prose])])
    return section
