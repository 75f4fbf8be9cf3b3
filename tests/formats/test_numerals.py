import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tepdist.formats.cases import read_case
from tepdist.formats.numerals import plain, read_numeral
from tests.formats.forms import changed, faults_of, folder_of, garver, text_of, write_xlsx


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        ("0.400", 0.4, None),
        ("0,400", None, 0.4),
        ("1.000", 1, 1000),
        ("1,000", 1000, 1),
        ("1234.567", 1234.567, None),
        ("1.234,5", None, 1234.5),
        ("1,234.5", 1234.5, None),
        ("1.234.567", None, 1234567),
        ("1\xa0234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("1,5E-3", None, 0.0015),
        ("\u22125", -5, -5),
        ("(5)", -5, -5),
        ("5-", -5, -5),
        ("US$ 1.5", 1.5, None),
        ("\uff11\uff12", 12, 12),
    ],
)
def test_a_number_has_a_value_under_each_mark_that_could_have_written_it(text, point, comma):
    assert read_numeral(text)[:2] == (point, comma)


@pytest.mark.parametrize("text", ["1,2,3", "1.23.4", "12 34", "1_000", "0x10", "nan", "--5", "1-2", ".", "10³", "1½"])
def test_other_text_is_no_number(text):
    assert read_numeral(text) is None


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(allow_nan=False))
def test_a_written_number_reads_back_exactly(value):
    assert read_numeral(plain(value)).point == value


def with_load(text, separator):
    return text_of(changed("buses", {(2, "load_mw"): text}), separator)


def corridors(separator, mark):
    return text_of([[str(cell).replace(".", mark) for cell in row] for row in garver("corridors")], separator)


@pytest.mark.parametrize(
    ("text", "separator", "other_file", "load"),
    [
        ("1.857", ",", (",", "."), 1.857),
        ("1.857", ",", (",", ","), 1857),
        ("1.857", ",", (";", ","), 1.857),
        ("1.857", ";", (";", ","), 1857),
        ("1.857", ";", (";", "."), 1.857),
        ("1,857", ";", (";", ","), 1.857),
        ("1,857", ",", (",", "."), 1857),
    ],
)
def test_the_other_numbers_settle_a_doubtful_one(tmp_path, text, separator, other_file, load):
    case = read_case(folder_of(tmp_path, buses=with_load(text, separator), corridors=corridors(*other_file)))
    assert case.buses.load_mw[0] == load
    assert load == 1.857 or f'read "{text}" in column load_mw as 1857' in case.notes[0]


def test_a_doubtful_number_that_nothing_settles_is_refused(tmp_path):
    (fault,) = faults_of(folder_of(tmp_path, buses=with_load("1.000", ";")))
    assert 'buses.csv, row 2, column load_mw: "1.000" could be 1 or 1000' in fault
    book = write_xlsx(tmp_path / "a", {"a": changed("buses", {(2, "load_mw"): "1,000"}), "b": garver("corridors")})
    assert "could be 1 or 1000" in faults_of(book)[0]


def test_a_doubtful_number_among_both_marks_is_refused(tmp_path):
    buses = changed("buses", {(2, "load_mw"): "1.000", (3, "load_mw"): "0,5", (4, "load_mw"): "0.5"})
    assert "both decimal marks" in faults_of(folder_of(tmp_path, buses=buses))[0]


@pytest.mark.parametrize("row", ["1,2,1,0.4,1,000,40,", "1,2,1,0,4,100,40,"])
def test_a_comma_that_splits_a_number_is_refused_even_if_the_spare_cell_is_blank(tmp_path, row):
    (fault,) = faults_of(folder_of(tmp_path, corridors=text_of(garver("corridors")) + row))
    assert "row 17: has 8 cells, but the header has 7" in fault


def test_a_comma_that_splits_a_number_in_every_row_is_refused(tmp_path):
    text = text_of(garver("corridors")[:1]) + "1,2,1,0.4,100,44,056,\n2,6,0,0.3,100,30,100,\n"
    assert len(faults_of(folder_of(tmp_path, corridors=text))) == 2
