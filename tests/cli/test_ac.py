"""`check --ac` and the report, where the cheapest plan overloads in AC and a dearer one does not."""

import re
from pathlib import Path

import pytest

from tepdist.views.report import ac as ac_page
from tests.views.test_report import report_text


@pytest.fixture
def run(tepdist):
    Path("town").mkdir()
    Path("town/buses.csv").write_text("bus,load_mw,gen_max_mw,load_mvar\nplant,0,300,\ntown,195,0,70\n")
    Path("town/corridors.csv").write_text(
        "from_bus,to_bus,existing,reactance_pu,resistance_pu,capacity_mw,cost,max_new\n"
        "plant,town,1,0.06,0.01,100,10,1\nplant,town,0,0.03,0.005,200,12,1\n"
    )
    assert tepdist("solve town --alternatives 3 --within 0.3 --out run")[0] == 0
    return Path("run")


def test_a_fault_in_ac_fails_the_command_which_names_the_alternatives_that_pass(tepdist, run):
    assert tepdist("check town run")[0] == 0
    code, printed, _ = tepdist("check town run --ac")
    assert code == 1 and "The plan holds." in printed and "The AC check fails: 1 corridor is overloaded." in printed
    assert "--rating-share 0.89" in printed and "these pass: 2." in printed
    code, fields, _ = tepdist("check town run --ac --json")
    assert (code, fields["holds"], fields["ac"]["converged"]) == (1, True, True)
    assert [(row["cost"], row["passes"]) for row in fields["ac"]["alternatives"]] == [(10, False), (12, True)]
    documented = (
        (Path(__file__).parents[2] / "docs/ac.md").read_text().partition("## The result")[2].partition("## ")[0]
    )
    assert fields["ac"].keys() == set(re.findall(r"(?m)^\| `(\w+)`", documented))
    Path("other.csv").write_text("corridor,circuits\n2,1\n")
    assert tepdist("check town other.csv --ac")[0] == 0


def test_the_report_shows_the_check_or_says_why_not(tepdist, run, monkeypatch):
    text = report_text(run)
    assert "In an AC power flow fails" in text and "plant-town no. 1 107.2 % 97.5 %" in text
    assert re.search(r"Plan 1 10 .* fails .* Plan 2 12 .* passes", text)
    monkeypatch.setattr(ac_page, "AC_SECONDS", -1)
    assert "no time for the AC check" in report_text(run)
    for flag, shown in (("--ac", True), ("--no-ac", False)):
        assert tepdist(f"report run {flag}")[0] == 0
        assert ('id="overloads"' in (run / "report.html").read_text("utf-8")) == shown


def test_a_case_without_ac_data_is_refused(tepdist):
    tepdist("solve garver6 --out run")
    for line in ("check garver6 run --ac", "report run --ac"):
        code, _, told = tepdist(line)
        assert code == 2 and "--ac: garver6 has no AC data" in told
