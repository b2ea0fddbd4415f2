"""A lone respondent's answers are changed, and every file that a study writes must stay the same."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import SHIPPED, noticing, quietly

SURVEY = """
time_unit = "year"
[survey]
respondents = "respondents.csv"
partners = "partners.csv"
kind = "ties"
id = "id"
attributes = { sex = ["sex", "partner_sex"], age = ["age", "partner_age"] }
recode = { sex = { M = "male", F = "female" } }
by = ["sex", "age"]
bands = { age = [15, 30, 45] }
tie_age = "months"
tie_age_unit = "months"
"""
EPIDEMIC = """
[disease]
model = "sis"
transmission = 3.0
recovery = 1.0
[epidemic]
until = 3
initial = 0.05
"""
MODELS = """
[mixing]
models = ["independence", "uniform"]
[network]
people = 200000
draws = 3
"""
INTERVALS = "[uncertainty]\nreplicates = 20\n"
PARTNERSHIPS = '[partnerships]\nduration = "survey"\npeople = 20000\nruns = 2\n'
WEIGHTED = 'weight = "weight"\n'
COUNTED = 'count = { column = "count", top = 7 }\nmissing = "drop_respondent"\nsettings = "place"\n'
HER_PARTNERS = [(20, 3, "home")] * 7, [(40, 100, "away"), (None, 7, "her own word"), (12, 1, "home")]


def run(folder):
    with quietly():
        return sx.run_study(folder, workers=1)


def stored(folder):
    """What results.json holds, from which the report and the CSV files are made."""
    return run(folder).model_dump_json()


def written(folder):
    """Every file but the provenance, which has the time of the run."""
    sx.write_results(run(folder), folder / "out")
    return {each.name: each.read_bytes() for each in (folder / "out").glob("[!.]*") if each.stem != "provenance"}


def survey_study(folder, text, *lone):
    """Three hundred people of 15 to 44, twenty men of 50, and for each list of partners a woman of 50."""
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"sex": ["F", "M"] * 150 + ["M"] * 20, "age": [*rng.integers(15, 45, 300), *[50] * 20]})
    people["count"] = rng.choice(4, len(people), p=[0.25, 0.55, 0.15, 0.05])
    partners = people.loc[people.index.repeat(people["count"])].rename_axis("id").reset_index()
    partners = pd.DataFrame(
        {
            "id": partners["id"],
            "partner_sex": partners["sex"].map({"F": "M", "M": "F"}),
            "partner_age": rng.integers(13, 47, len(partners)),
            "months": rng.integers(1, 60, len(partners)),
            "place": rng.choice(["home", "away"], len(partners)),
        }
    )
    for answers in lone:
        her = len(people)
        people.loc[her] = ["F", 50, len(answers)]
        rows = pd.DataFrame([(her, "M", *each) for each in answers], columns=partners.columns)
        partners = pd.concat([partners, rows.astype({"partner_age": "Int64"})])
    folder.mkdir()
    people.assign(weight=100.0).to_csv(folder / "respondents.csv", index_label="id")
    partners.to_csv(folder / "partners.csv", index=False)
    (folder / "study.toml").write_text(text)
    return folder


@pytest.mark.parametrize(
    "text",
    [
        SURVEY + COUNTED + EPIDEMIC,
        SURVEY + WEIGHTED + MODELS + INTERVALS,
        SURVEY + WEIGHTED + PARTNERSHIPS,
        SURVEY + WEIGHTED + "[reconcile]\n" + EPIDEMIC,
        SURVEY.replace("[15, 30, 45]", '["30-44", "45-50"]') + WEIGHTED + "[closure]\nrate = 9.0",
    ],
    ids=["counted", "network and intervals", "partnerships", "reconciled", "closed"],
)
def test_a_lone_respondent_changes_no_output_of_a_survey(tmp_path, text):
    results = run(survey_study(tmp_path / "a", text, HER_PARTNERS[0]))
    assert results.model_dump_json() == stored(survey_study(tmp_path / "b", text, HER_PARTNERS[1]))
    assert any("are withheld" in each for each in results.notices)
    assert results.data.groups["size"].iloc[-1] == (100 if "weight" in text else 1)


def test_a_lone_respondent_changes_no_file(tmp_path):
    first = written(survey_study(tmp_path / "a", SURVEY, HER_PARTNERS[0]))
    assert "report.html" in first
    assert first == written(survey_study(tmp_path / "b", SURVEY, HER_PARTNERS[1]))


def test_three_respondents_are_published_and_two_are_not(tmp_path):
    three = run(survey_study(tmp_path / "a", SURVEY, *[HER_PARTNERS[0]] * 3))
    assert three.data.per_person.at["female:45+", "male:15-29"] == 7
    two = run(survey_study(tmp_path / "b", SURVEY, *[HER_PARTNERS[0]] * 2))
    assert two.data.per_person.loc["female:45+"].isna().all()


def test_a_group_is_thin_if_missing_answers_leave_too_few_of_it(tmp_path):
    folder = survey_study(tmp_path / "a", SURVEY + COUNTED, *HER_PARTNERS, HER_PARTNERS[1])
    results = run(folder)
    assert results.data.per_person.loc["female:45+"].isna().all()
    assert results.degrees.shares["female:45+"].isna().all()


TWO_BANDS = SURVEY.replace("[15, 30, 45]", "[15, 30]")
"""The women of 50 are now in a large group."""
DROPPING = TWO_BANDS + 'missing = "drop_respondent"\n'
SAMPLED = "sampled = { age = [15, 44] }\n"
POSTSTRATIFIED = 'poststratify = { by = "sex", sizes = { female = 9000, male = 9000 } }\n'
WITH_GAPS = [(20, 7, "home"), (None, 4, "away")], HER_PARTNERS[1]
COMPLETE = [(20, 7, "home")], [(35, 33, "away"), (40, 2, "away")]


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        (DROPPING + EPIDEMIC, WITH_GAPS),
        (DROPPING + WEIGHTED + POSTSTRATIFIED + 'settings = "place"\n' + INTERVALS, WITH_GAPS),
        (TWO_BANDS.replace("[15, 30]", '["15-29", "30-50"]') + "[reconcile]\n" + SAMPLED, COMPLETE),
        (TWO_BANDS + WEIGHTED + "[reconcile]\n" + SAMPLED + EPIDEMIC, COMPLETE),
        (TWO_BANDS.replace("[15, 30]", '["30-50"]') + WEIGHTED + "[closure]\nrate = 9.0\n" + SAMPLED, COMPLETE),
    ],
    ids=["dropped", "dropped, by setting", "not sampled", "not sampled, weighted", "not sampled, closed"],
)
def test_a_respondent_whom_one_estimate_leaves_out_changes_no_output(tmp_path, text, answers):
    results = run(survey_study(tmp_path / "a", text, answers[0]))
    assert results.model_dump_json() == stored(survey_study(tmp_path / "b", text, answers[1]))
    assert any("answers of 1 respondent are withheld" in each for each in results.notices)
    assert results.data.per_person.notna().all(axis=None)


def test_a_dropped_respondent_changes_no_file_and_no_count(tmp_path):
    first = written(survey_study(tmp_path / "a", DROPPING, WITH_GAPS[0]))
    assert first == written(survey_study(tmp_path / "b", DROPPING, WITH_GAPS[1]))
    without_her = written(survey_study(tmp_path / "c", DROPPING))
    for name in ("groups.csv", "totals.csv", "degrees.csv"):
        assert first[name] == without_her[name]


def test_a_dropped_respondents_weight_stays_in_her_groups_size(tmp_path):
    groups = run(survey_study(tmp_path / "a", DROPPING + WEIGHTED, WITH_GAPS[0])).data.groups
    assert groups.at["female:30+", "size"] == 100 * (groups.at["female:30+", "respondents"] + 1)


@pytest.mark.parametrize(("dropped", "in_degrees"), [(2, 0), (3, 3)])
def test_three_dropped_respondents_stay_in_the_degrees_and_two_do_not(tmp_path, dropped, in_degrees):
    results = run(survey_study(tmp_path / "a", DROPPING, *[WITH_GAPS[0]] * dropped))
    more = results.degrees.summary["respondents"] - results.data.groups["respondents"]
    assert more["female:30+"] == in_degrees


def test_a_respondent_whom_only_one_setting_keeps_changes_no_output(tmp_path):
    """Four are dropped overall. Three have their gap at home, so that matrix alone would hold the fourth."""
    text = DROPPING + 'settings = "place"\n'
    others = [[(None, 5, "home")]] * 3
    first = stored(survey_study(tmp_path / "a", text, *others, WITH_GAPS[0]))
    assert first == stored(survey_study(tmp_path / "b", text, *others, [(40, 9, "home"), *WITH_GAPS[0]]))


@pytest.mark.parametrize("keys", ["", 'where = { age = "15-50" }\n'], ids=["outside the bands", "filtered"])
def test_the_ledger_does_not_count_the_partners_of_one_respondent_in_no_group(tmp_path, keys):
    text = TWO_BANDS.replace("[15, 30]", '["15-29", "30-50"]') + keys
    outputs = []
    for name, answers in zip("ab", COMPLETE, strict=True):
        file = survey_study(tmp_path / name, text, answers) / "respondents.csv"
        people = pd.read_csv(file)
        people.loc[people.index[-1], "age"] = 70
        people.to_csv(file, index=False)
        outputs.append(stored(file.parent))
    assert outputs[0] == outputs[1]
    assert "The ledger does not count" in outputs[0]


@pytest.mark.parametrize(("her_weight", "noticed"), [(100.0, False), (123.45, True)])
def test_a_weight_that_could_name_its_respondent_gets_a_notice(tmp_path, her_weight, noticed):
    file = survey_study(tmp_path / "a", TWO_BANDS + WEIGHTED, COMPLETE[0]) / "respondents.csv"
    people = pd.read_csv(file)
    people.loc[people.index[-1], "weight"] = her_weight
    people.to_csv(file, index=False)
    assert any("holds the survey's weights" in each for each in run(file.parent).notices) == noticed


def table_study(folder, text, **files):
    folder.mkdir()
    (folder / "study.toml").write_text(text)
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content)
    return folder


TABLE = """
time_unit = "year"
table = { file = "t.csv", kind = "ties", respondents = { a = 20, b = 20, c = 1 } }
population.sizes = { a = 100, b = 100, c = 50 }
"""
QUADRANT = """
time_unit = "year"
table = { file = "t.csv", kind = "ties", sides = ["m", "f"], respondents = { "m:a" = 20, "m:b" = 20, "m:c" = 1 } }
population.sizes = { "m:a" = 100, "m:b" = 100, "m:c" = 50, "f:a" = 100, "f:b" = 100, "f:c" = 50 }
"""
RECONCILED = """
time_unit = "year"
table = { file = "t.csv", kind = "ties" }
reconcile.degrees = "d.csv"
population.sizes = { a = 100, b = 100, c = 50 }
"""
CLOSED = """
time_unit = "year"
table = { file = "partners.csv", kind = "ties" }
closure = { groups = "groups.csv", rate = 2.0 }
"""
COUNTS = "g,a,b,c\na,40,10,3\nb,12,30,1\nc,{}\n"
DEGREES = "degree,a,b,c\n0,1,1,0\n1,2,4,{}\n2,4,6,0\n3,9,9,0\n4,4,0,{}\n"


@pytest.mark.parametrize("text", [TABLE, QUADRANT, RECONCILED], ids=["square", "quadrant", "reconciled"])
def test_a_lone_respondent_changes_no_output_of_a_table(tmp_path, text):
    text += MODELS + EPIDEMIC
    first = stored(table_study(tmp_path / "a", text, t=COUNTS.format("2,2,0"), d=DEGREES.format(0, 1)))
    second = stored(table_study(tmp_path / "b", text, t=COUNTS.format("0,0,1"), d=DEGREES.format(1, 0)))
    assert first == second


def test_a_withheld_groups_ties_are_what_the_others_report(tmp_path):
    """The others name 15 and 5 in c. That is 0.1 a person, which c's 50 people are taken to have too."""
    folder = table_study(tmp_path / "a", TABLE + EPIDEMIC, t=COUNTS.format("7,2,0"))
    with noticing("'c' are withheld", "reported from neither end"):
        results = sx.run_study(folder)
    assert results.provenance["inputs"]["t.csv"] == {"sha256": None}
    assert results.epidemic.per_person.loc["c"].tolist() == approx([15 / 50, 5 / 50, 0.1])


def test_a_lone_respondent_changes_no_output_of_a_closure(tmp_path):
    outputs = []
    for name, partners in (("a", 1), ("b", 9)):
        folder = shutil.copytree(SHIPPED / "college", tmp_path / name)
        groups, counts = (pd.read_csv(folder / f"{each}.csv", index_col=0) for each in ("groups", "partners"))
        groups.loc["male:freshman", "active"] = 1
        counts.loc["male:freshman"] = 0
        counts.loc["male:freshman", "female:junior"] = partners
        groups.to_csv(folder / "groups.csv")
        counts.to_csv(folder / "partners.csv")
        (folder / "study.toml").write_text(CLOSED + EPIDEMIC)
        results = run(folder)
        outputs.append(results.model_dump_json())
    assert outputs[0] == outputs[1]
    assert "male:freshman" not in results.closure.groups.index


def durations_of(ties, **options):
    """Each tie is (the respondent, their group, the partner's group, its age)."""
    partners = pd.DataFrame(ties, columns=["part_id", "g", "h", "months"])
    people = partners[["part_id", "g"]].drop_duplicates()
    survey = sx.read_survey(people, partners.drop(columns="g"), attributes={"g": ("g", "h")})
    return sx.durations(survey, "months", "g", **options)


COMMON = [(k, "a", "a", 10) for k in range(5)] + [(k, "b", "b", 40) for k in range(5, 10)]


def test_one_respondents_many_ties_in_a_pair_are_in_no_mean():
    with noticing("4 partners left out", "For 1 pair of groups"):
        found = durations_of(COMMON + [(99, "a", "b", 201)] * 4, fewest=3)
    assert (found.mean.tolist(), found.overall) == ([10, 40], 25)
    assert found.by_pair.at["a", "b"] == approx(2 / (1 / 10 + 1 / 40))


def test_the_means_cannot_tell_apart_the_respondents_who_are_pooled():
    """Months move from one rare pair to another. If any sum of the means could isolate a pair, it would show."""
    others = [(k, g, g, 20) for k, g in enumerate("ccccddddd", 10)]
    found = []
    for ages in ((201, 3, 6), (70, 70, 70)):
        rare = [(k, "a", h, age) for k, h, age in zip((97, 98, 99), "bcd", ages, strict=True)]
        with quietly():
            found.append(durations_of(COMMON + others + rare, fewest=3))
    assert found[0].mean["a"] == found[1].mean["a"] == (50 + 210) / 8
    pd.testing.assert_frame_equal(found[0].by_pair, found[1].by_pair)


def test_a_thin_pair_does_not_drive_partnerships_in_python_either():
    with quietly():
        found = durations_of([*COMMON, (99, "a", "b", 201)])
    totals = pd.DataFrame([[600, 100], [100, 400]], [*"ab"], [*"ab"])
    model = sx.network_model(sx.MixingMatrix(totals, {"a": 1000, "b": 1000}))
    with noticing("fewer than 3 ties"):
        forming = sx.partnerships(model, found).layers.at["ties", "forming"]
    assert forming == approx(300 / 10 + 200 / 40 + 100 / (451 / 11))
