"""Every ordinary way of writing the Garver tables and a plan gives the case that costs 200."""

import csv
import subprocess
import sys
from functools import partial

import pytest

from tepdist.formats.cases import read_case
from tepdist.formats.plans import read_plan
from tepdist.methods import make_planner
from tepdist.problem.study import Study
from tepdist.verify.check import check_plan
from tests.formats.forms import WORDS, assert_same, garver, write_arrow, write_csv, write_ods, write_xlsx
from tests.inline import drive, is_proved
from tests.networks import paper_case

TABLES = ("buses", "corridors", "plan")


def headed(*headers):
    """Give the three tables these headers, each a text of names parted by bars."""
    return lambda name, rows: [headers[TABLES.index(name)].split("|"), *rows[1:]]


def by_column(change, *columns):
    def apply(_, rows):
        chosen = [not columns or name in columns for name in rows[0]]
        return [
            rows[0],
            *([change(c) if on and c != "" else c for c, on in zip(row, chosen, strict=True)] for row in rows[1:]),
        ]

    return apply


def in_turn(*changes):
    def apply(name, rows):
        for change in changes:
            rows = change(name, rows)
        return rows

    return apply


def renamed(change):
    return lambda _, rows: [[change(name) for name in rows[0]], *rows[1:]]


def as_is(_, rows):
    return rows


POWERS = ("load_mw", "gen_mw", "gen_max_mw", "capacity_mw")
FIGURES = (*POWERS, "reactance_pu", "cost", "circuits", "existing")
IN_KW = renamed(lambda name: name.replace("_mw", " (kW)"))
BY_WORDS = by_column(lambda bus: WORDS[bus - 1], "bus", "from_bus", "to_bus")
DECIMAL_COMMAS = by_column(lambda value: f"{value:.2f}".replace(".", ","), *FIGURES)
PORTUGUESE = headed(
    "Barra|Demanda (MW)|Geração (MW)|Geração máxima (MW)",
    "De|Para|Nº de circuitos existentes|Reatância (p.u.)|Capacidade (MW)|Custo (10³ US$)|Máximo de novos circuitos",
    "Barra de origem|Barra de destino|Circuitos",
)
SYMBOLS = headed("Barra|Demanda|Geração|Gmax", "Ni|Nj|Nij|Xij|FijMax|Custo|NijMax", "Ni|Nj|Nij")
UNITS = {"reactance_pu": "%", **dict.fromkeys(POWERS, "MW"), "circuits": "(new)"}

CONTENTS = {
    "clean": as_is,
    "upper case": renamed(str.upper),
    "words and spaces": renamed(lambda name: f" {name.replace('_', ' ').title()} "),
    "camel case": renamed(lambda name: name.title().replace("_", "")),
    "run together": renamed(lambda name: name.replace("_", "")),
    "english": headed(
        "Bus no.|Load (MW)|Generation, MW|Max. generation [MW]",
        "From|To|Existing circuits (n0)|Reactance (Xij, pu on 100 MVA)|Rating per circuit (MVA)|"
        "Cost, 10^3 US$|Max new circuits",
        "From|To|New circuits",
    ),
    "portuguese": PORTUGUESE,
    "spanish": headed(
        "Nodo|Carga en MW|Generación|Generación máx.",
        "Desde|Hasta|n0|Reactancia|Flujo máximo|Costo (miles de USD)|Nmax",
        "Origen|Destino|Nuevos circuitos",
    ),
    "symbols": SYMBOLS,
    "reversed columns": lambda _, rows: [row[::-1] for row in rows],
    "extra columns": lambda _, rows: [
        [*row, *(["a; b, c", "planned"] if at else ["Remarks", "Status"])] for at, row in enumerate(rows)
    ],
    "empty rows": lambda _, rows: [[], rows[0], [], rows[1], [""] * len(rows[0]), *rows[2:], [], ["", ""]],
    "empty first column": lambda _, rows: [["", *row] for row in rows],
    "title": lambda _, rows: [["Garver, 6 buses; from 1970"], ["Exported on", "2026-01-05"], [], *rows],
    "footnote and totals": lambda _, rows: [*rows, ["Total", "", 7], ["Fonte: Romero et al."]],
    "a rule under the header": lambda _, rows: [rows[0], ["---"] * len(rows[0]), *rows[1:]],
    "repeated header": lambda _, rows: [*rows[:3], rows[0], *rows[3:]],
    "numbers as text": by_column(str),
    "padded values": by_column(lambda value: f" {value}\xa0"),
    "whole numbers with a point": by_column(lambda value: str(float(value))),
    "exponents": by_column(lambda value: f"{value:.3E}"),
    "decimal commas": DECIMAL_COMMAS,
    "buses named by words": BY_WORDS,
    "ends in another case": in_turn(BY_WORDS, by_column(str.upper, "to_bus")),
    "thousands commas": in_turn(by_column(lambda mw: f"{mw * 1000:,}", *POWERS), by_column(str, "reactance_pu"), IN_KW),
    "thousands points": in_turn(
        by_column(lambda mw: f"{mw * 1000:,}".replace(",", "."), *POWERS),
        by_column(lambda x: str(x).replace(".", ","), "reactance_pu"),
        IN_KW,
    ),
    "thousands spaces": in_turn(
        by_column(lambda mw: f"{mw * 1000:,},0".replace(",", "\u202f", mw > 0), *POWERS), IN_KW
    ),
    "gigawatts": in_turn(by_column(lambda mw: mw / 1000, *POWERS), renamed(lambda name: name.replace("_mw", "_gw"))),
    "per unit power": in_turn(
        by_column(lambda mw: mw / 100, *POWERS), renamed(lambda name: name.replace("_mw", " pu"))
    ),
    "percent": in_turn(
        by_column(lambda x: round(x * 100), "reactance_pu"), renamed(lambda name: name.replace("_pu", " (%)"))
    ),
    "units in cells": in_turn(
        by_column(lambda mw: f"{mw} MW", *POWERS),
        by_column(lambda x: f"{x:.0%}", "reactance_pu"),
        by_column(lambda cost: f"R$ {cost},00", "cost"),
    ),
    "a row of units": in_turn(
        by_column(lambda x: round(x * 100), "reactance_pu"),
        lambda _, rows: [
            [name.removesuffix("_pu") for name in rows[0]],
            [UNITS.get(name, "") for name in rows[0]],
            *rows[1:],
        ],
    ),
    "dashes for zeros": by_column(lambda value: value or "-", *POWERS, "existing"),
    "both ends in one cell": lambda name, rows: (
        rows
        if name == "buses"
        else [[f"{row[0]}-{row[1]}" if at else "From-To", *row[2:]] for at, row in enumerate(rows)]
    ),
}

ACCENTED = in_turn(BY_WORDS, DECIMAL_COMMAS, PORTUGUESE)
semicolons = partial(write_csv, separator=";")
FILES = {
    **{
        encoding: (ACCENTED, partial(semicolons, encoding=encoding))
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1", "cp850")
    },
    "mac": (in_turn(BY_WORDS, SYMBOLS), partial(semicolons, encoding="mac_roman", line_end="\r")),
    "tsv": (as_is, partial(write_csv, separator="\t", suffix=".tsv")),
    "unicode text": (ACCENTED, partial(write_csv, separator="\t", suffix=".txt", encoding="utf-16", line_end="\r\n")),
    "doubled returns": (as_is, partial(write_csv, line_end="\r\r\n")),
    "quoted": (as_is, partial(write_csv, quoting=csv.QUOTE_ALL)),
    "stated separator": (as_is, partial(semicolons, before="sep=;\n")),
    "spare comma after data": (lambda _, rows: [rows[0], *([*row, ""] for row in rows[1:])], write_csv),
    "arrow": (as_is, write_arrow),
    "arrow of texts": (ACCENTED, write_arrow),
    "parquet": (as_is, partial(write_arrow, suffix=".parquet")),
}


def assert_gives_200(case_path, plan_path):
    """The case is Garver's to the last digit, so its optimum is 200, and the plan is that optimum."""
    case = read_case(case_path)
    assert_same(case, paper_case("garver6"), but=("notes", "name"))
    assert case.buses.name in (tuple("123456"), tuple(WORDS))
    assert not [note for note in case.notes if note.startswith("warning")]
    study = Study(case)
    verdict = check_plan(study, read_plan(plan_path, study))
    assert (verdict.holds, verdict.cost) == (True, 200)


def assert_folder_gives_200(tmp_path, change, write):
    (tmp_path / "case").mkdir()
    for name in ("buses", "corridors"):
        write(tmp_path / "case" / name, change(name, garver(name)))
    assert_gives_200(tmp_path / "case", write(tmp_path / "plan", change("plan", garver("plan"))))


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("content", CONTENTS)
def test_each_form_of_csv_gives_200(tmp_path, content, separator):
    assert_folder_gives_200(tmp_path, CONTENTS[content], partial(write_csv, separator=separator))


@pytest.mark.parametrize("form", FILES)
def test_each_kind_of_file_gives_200(tmp_path, form):
    assert_folder_gives_200(tmp_path, *FILES[form])


@pytest.mark.parametrize("write", [write_xlsx, write_ods])
@pytest.mark.parametrize("content", CONTENTS)
def test_each_form_of_workbook_gives_200(tmp_path, content, write):
    tables = {name: CONTENTS[content](name, garver(name)) for name in TABLES}
    sheets = {"Notes": [["From the paper"]], "Sheet2": tables["corridors"], "Sheet3": tables["buses"]}
    assert_gives_200(write(tmp_path / "case", sheets), write(tmp_path / "plan", {"Plan1": tables["plan"]}))


@pytest.mark.parametrize("write", [write_xlsx, write_ods, lambda path, sheets: semicolons(path, *sheets.values())])
@pytest.mark.parametrize("change", [as_is, SYMBOLS, ACCENTED])
@pytest.mark.parametrize("order", [1, -1])
def test_both_tables_on_one_sheet_give_200(tmp_path, write, change, order):
    buses = [["Dados de barras"], ["Número de barras", 6], *change("buses", garver("buses"))]
    corridors = [
        ["Nº de linhas:", 15],
        ["Barras", "Linhas"],
        [6, 15],
        ["DADOS DE LINHAS"],
        *change("corridors", garver("corridors")),
    ]
    first, second = [buses, corridors][::order]
    rows = [["Barras", 6], ["Linhas", 15], ["Base (MVA)", 100], [], *first, *second]
    plan = write_csv(tmp_path / "plan", change("plan", garver("plan")))
    assert_gives_200(write(tmp_path / "Sistema_006", {"Dados_sistema": rows}), plan)


def test_the_fields_own_workbook_is_proved_at_200(tmp_path):
    rows = [["Barras", 6], [], *SYMBOLS("buses", garver("buses")), [], *SYMBOLS("corridors", garver("corridors"))]
    planner = make_planner(Study(read_case(write_xlsx(tmp_path / "case", {"Dados": rows}))))
    worker = drive(planner)
    assert (worker.incumbent, is_proved(planner, worker)) == (200, True)


def test_a_header_of_two_rows_as_the_paper_prints_it_gives_200(tmp_path):
    header = [["Bus no.", "Load, MW", "Generation, MW", ""], ["", "", "Level", "Maximum"]]
    book = write_xlsx(tmp_path / "case", {"Table 1": header + garver("buses")[1:], "Table 2": garver("corridors")})
    assert_gives_200(book, write_csv(tmp_path / "plan", garver("plan")))


def test_one_workbook_may_hold_the_case_and_the_plan(tmp_path):
    book = write_xlsx(tmp_path / "all", {name: SYMBOLS(name, garver(name)) for name in TABLES})
    assert_gives_200(book, book)


def test_a_clean_folder_is_read_without_heavy_libraries():
    code = "import sys; from tepdist.formats.cases import read_case; read_case('garver6'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "pyarrow", "charset_normalizer", "python_calamine", "xlsxwriter"} & {*loaded}
