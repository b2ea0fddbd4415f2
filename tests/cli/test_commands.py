import inspect
import io
import json
import re
import sys

import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.cli import commands, main
from tests.support import SHIPPED, reference

AMEN = SHIPPED / "amen" / "partnerships.csv"


@pytest.fixture
def selmix(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert code == status, captured.err
        return captured

    return run


def test_new_check_run(selmix, tmp_path):
    selmix("new", "amen", "mine")
    assert "Compare 3 models" in selmix("check", "mine/study.toml").out
    done = selmix("run", "mine/study.toml", "--out", "mine", "--seed", 7)
    assert "72.6%" in done.out
    assert "Fitting uniform" in done.err
    results = json.loads((tmp_path / "mine" / "results.json").read_bytes())
    assert (results["format_version"], results["about"]["seed"]) == (1, 7)
    assert "already holds" in selmix("new", "amen", "mine", status=2).err


def test_the_output_folder_is_checked_before_any_work(selmix, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    refused = selmix("demo", "--out", ".", status=2)
    assert "Reading" not in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_fit_as_json(selmix):
    found = json.loads(selmix("fit", AMEN, "--terms", "uniform", "--json").out)
    assert (found["deviance"], found["df"]) == (approx(79.255, abs=5e-4), 8)
    assert found["coefficients"]["uniform"] == approx({"estimate": 2.006, "se": 0.064}, abs=5e-4)


def test_infinite_estimates_are_valid_json_and_a_notice(selmix, tmp_path):
    (tmp_path / "t.csv").write_text("g,a,b\na,0,5\nb,7,9\n")
    done = selmix("fit", "t.csv", "--terms", "saturated", "--json")
    assert json.loads(done.out, parse_constant=pytest.fail)["coefficients"]["intercept"] == {
        "estimate": "-Infinity",
        "se": None,
    }
    assert done.err.startswith("notice:")


def test_labels_cannot_steer_the_terminal(selmix, tmp_path):
    (tmp_path / "t.csv").write_text("g,[red],\x1b[2Jb\n[red],0,5\n\x1b[2Jb,7,9\n")
    done = selmix("fit", "t.csv", "--terms", "differential")
    assert "\x1b" not in done.out + done.err
    assert "[red]" in done.err


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path, monkeypatch):
    labels = ["Māori", "می\u200cروم"]
    respondents = [f"{number},{labels[number % 2]}" for number in range(8)]
    (tmp_path / "r.csv").write_text("\n".join(["part_id,own", *respondents]), encoding="utf-8")
    (tmp_path / "p.csv").write_text("\n".join(["part_id,other", *respondents]), encoding="utf-8")
    with (tmp_path / "m.csv").open("w", encoding="cp1252") as redirected:
        monkeypatch.setattr(sys, "stdout", redirected)
        assert main(["matrix", str(tmp_path / "r.csv"), str(tmp_path / "p.csv"), "--by", "group=own,other"]) == 0
    assert list(pd.read_csv(tmp_path / "m.csv", index_col=0, encoding="utf-8")) == labels


def test_running_out_of_memory_exits_2_with_a_remedy(selmix, monkeypatch):
    monkeypatch.setattr("selmix.study.run.run_study", lambda *_, **__: bytearray(2**62))
    assert "Memory ran out. Use fewer people" in selmix("demo", "amen", status=2).err


def test_matrix_agrees_with_socialmixr(selmix):
    peer = json.loads(reference("polymod/socialmixr_0.7.0_united_kingdom.json").read_text())
    done = selmix(
        *("matrix", reference("polymod/participants.csv"), reference("polymod/contacts.csv")),
        *("--by", "age=part_age,cnt_age_exact", "--bounds", "age=cnt_age_est_min,cnt_age_est_max"),
        *("--bands", "age=0,5,15,25,45,65", "--where", "country=United Kingdom"),
        *("--missing", "drop_respondent", "--ranges", "midpoint", "--balance", "mean"),
        *("--sizes", reference("polymod/population_united_kingdom_2005.csv")),
    )
    found = pd.read_csv(io.StringIO(done.out), index_col=0).to_numpy()
    assert found == approx(pd.DataFrame(peer["results"]["symmetric"]["matrix"]).to_numpy(), abs=1e-10)


@pytest.mark.parametrize(
    ("command", "option", "function"),
    [
        ("demo", "name", None),
        ("new", "name", None),
        ("fit", "constraints", "loglinear"),
        ("matrix", "unmatched", "read_survey"),
        ("matrix", "missing", "contact_matrix"),
        ("matrix", "ranges", "contact_matrix"),
        ("matrix", "balance", None),
    ],
)
def test_the_help_gives_the_choices_and_default_of_the_function(command, option, function, selmix, tmp_path):
    """A function that refuses a choice lists its whole table."""
    (tmp_path / "r.csv").write_text("part_id,sex\n" + "".join(f"{n},{'FM'[n % 2]}\n" for n in range(20)))
    (tmp_path / "sizes.csv").write_text("sex,size\nF,100\nM,100\n")
    arguments = {
        "demo": ["?"],
        "new": ["?", "mine"],
        "fit": [AMEN, "--terms", "uniform", f"--{option}", "?"],
        "matrix": ["r.csv", "r.csv", "--by", "sex", "--sizes", "sizes.csv", f"--{option}", "?"],
    }
    refusal = selmix(command, *arguments[command], status=2).err
    table = re.findall(r"'(\w+)'", refusal.partition("Choose from")[2])
    handler = getattr(commands, command)
    line = re.search(rf"^ +{option}: (.*)\.$", handler.__doc__, re.MULTILINE)[1]
    assert re.split(", | or ", line.rpartition(": ")[2]) == table
    if function:
        default = inspect.signature(getattr(sx, function)).parameters[option].default
        assert inspect.signature(handler).parameters[option].default == default


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo", "amne"], "Did you mean 'amen'"),
        (["run", "absent.toml", "--out", "x"], "There is no file"),
        (["fit", AMEN], "--terms"),
        (["fit", AMEN, "--terms", "uniform", "--offset"], "sizes"),
        (["fit", ".", "--terms", "uniform"], "Cannot read"),
        (["demo", "--seed", "one"], "seed"),
        (["matrix", AMEN, AMEN, "--by", "age"], "no column 'part_id'"),
        (["frobnicate"], "frobnicate"),
    ],
)
def test_bad_input_exits_2_with_a_message(selmix, arguments, message):
    done = selmix(*arguments, status=2)
    assert message in done.err
    assert not done.out
