"""The text of a study file: its limits, and paths that were pasted on Windows."""

import pytest

import selmix as sx
from selmix.study.toml_text import read_toml
from tests.support import refusing

START = '[table]\nfile = "table.csv"\nkind = "ties"\n'


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "table.csv").write_text(",a,b\na,5,2\nb,3,7\n")

    def save(text):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return tmp_path / "study.toml"

    return save


def dotted(parts, part="a", dot="."):
    return dot.join([part] * parts)


TOO_MUCH = {
    "size": ("#" * 10_000_001, "10,000,000 bytes"),
    "digits": ("[epidemic]\nuntil = " + "9" * 5000, "line 5, has more than 100 characters in a number"),
    "digits beyond a float": ("[epidemic]\nuntil = -" + "9" * 400, "characters in a number"),
    "hexadecimal": ("[network]\ndraws = 0x" + "f" * 5000, "characters in a number"),
    "digits with underscores": ("[network]\ndraws = " + dotted(5000, "9", "_"), "characters in a number"),
    "2,000 parts": (f"[population.sizes]\n{dotted(2000)} = 1", "line 5, has more than 32 levels"),
    "30,000 parts": (f"{dotted(30_000)} = 1", "32 levels"),
    "quoted parts": (dotted(30_000, "'#'", " . ") + " = 1", "32 levels"),
    "parts of a heading": (f"[{dotted(30_000)}]", "32 levels"),
    "lists": ("sides = " + "[" * 100 + "]" * 100, "32 levels"),
    "lists beyond the parser": ("sides = " + "[" * 30_000 + "]" * 30_000, "32 levels"),
    "tables of dotted keys": (
        "[uncertainty]\nparameters = " + f"{{{dotted(30)} = " * 100 + "1" + "}" * 100,
        "32 levels",
    ),
    "faulty keys": ("".join(f"key{number} = 1\n" for number in range(5000)), "4,900 more faulty keys"),
    "unclosed text": ('sides = "' + '\\"' * 500_000, "not valid TOML"),
    "a long path": ('[population]\nsizes = "' + "a" * 100_000 + '"', "there is no file"),
    "the longest number": ("[population.sizes]\na = 1\nb = 1\n[network]\npeople = " + "9" * 100, "network"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_text_past_a_limit_is_refused(saved, name):
    text, words = TOO_MUCH[name]
    with refusing(words):
        sx.run_study(saved(START + text))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_and_comments_may_hold_anything(saved, quote):
    text = f"{dotted(100)} {'9' * 200}"
    assert sx.run_study(saved(f"title = {quote}{text}{quote} # it's {text}\n{START}")).about.title == text


def test_a_long_list_of_decimals_is_no_long_key(saved):
    assert read_toml(saved(f"sweep = [{dotted(100, '1.5', ',')}]")) == {"sweep": [1.5] * 100}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\\server\share\table.csv", r"\\server\share\table.csv"),
        (r"\\\\server\\share\\table.csv", r"\\server\share\table.csv"),
        (r"\\data\\table.csv", r"\data\table.csv"),
        (r"C:\new\table.csv", r"C:\new\table.csv"),
        *((rf"data\t.{ending}",) * 2 for ending in ("xlsm", "xlsb", "zsav", "csv.bz2", "csv.xz", "XLSX")),
    ],
)
def test_a_pasted_path_keeps_its_backslashes(saved, written, meant):
    assert read_toml(saved(f'file    =   "{written}"')) == {"file": meant}


def test_prose_that_ends_in_a_files_name_keeps_its_escapes(saved):
    assert read_toml(saved(r'source = "From:\ntable.csv"')) == {"source": "From:\ntable.csv"}


@pytest.mark.parametrize(
    ("written", "words"), [(r"data\none.csv", "'data/none.csv'"), (r"data\table", "read as an escape")]
)
def test_a_missing_file_is_shown_as_it_was_read(saved, written, words):
    with refusing(words):
        sx.run_study(saved(START.replace("table.csv", written)))
