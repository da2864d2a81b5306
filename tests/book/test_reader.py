"""The same table in other dresses reads the same, and what cannot be decided is refused."""

import csv
import io
from datetime import date

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import proxalm
from proxalm import InputError
from proxalm.book.sections import Source
from proxalm.book.table import Limits, Table
from tests.books import SETTINGS, TABLES, small_book, write_book


def be_of(folder, overrides=None, **tables):
    return proxalm.value(small_book(folder, overrides, **tables), deterministic=True).be


def read(tmp_path, content, **options):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Table.read(tmp_path / "t.csv", Source(file="t.csv", **options), {"name": (), "x": ()})


def french(text):
    return text.replace(",", ";").replace(".", ",")


def upper_header(text):
    header, _, body = text.partition("\n")
    return f" {header.upper().replace('_', ' ').replace(',', ' , ')}\n{body}"


def workbook(text, as_text=False):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"strings_to_numbers": not as_text}) as book:
        book.add_worksheet("Read me").write(0, 0, "Synthetic figures")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 1, "Extract")
        for at, row in enumerate(csv.reader(io.StringIO(text))):
            sheet.write_row(at + 2, 1, row)
    return stream.getvalue()


DRESSES = {
    "French Windows": lambda text: french(text).replace("\n", "\r\n").encode("cp1252"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "title and empty rows": lambda text: "Extract, at year end\n\n" + text.replace("\n", "\n\n", 2) + ",,\n",
    "headings in capitals": upper_header,
    "workbook": workbook,
    "workbook of text": lambda text: workbook(text, as_text=True),
}


@pytest.mark.parametrize("dress", DRESSES)
def test_every_table_reads_the_same_in_another_dress(tmp_path, dress):
    dressed = {name: DRESSES[dress](text) for name, text in TABLES.items()}
    assert be_of(tmp_path, **dressed) == be_of(tmp_path)


@given(
    values=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    names=st.text("aé €;,\"'", min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([("", "."), ("", ","), (" ", ","), ("\u00a0", ","), (".", ","), (",", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_random_tables_read_back_unchanged(tmp_path_factory, values, names, delimiter, marks, encoding):
    stream, symbols = io.StringIO(), str.maketrans({",": marks[0], ".": marks[1]})
    rows = [[f"n{names}n", f"{cents / 100:,.2f}".translate(symbols)] for cents in values]
    csv.writer(stream, delimiter=delimiter).writerows([["name", "x"], *rows])
    table = read(tmp_path_factory.mktemp("table"), stream.getvalue().encode(encoding))
    assert list(table.numbers("x", Limits())) == [cents / 100 for cents in values]
    assert set(table.texts("name")) == {f"n{names}n"}


@given(name=st.sampled_from(list(TABLES)), at=st.integers(0, 200), cut=st.integers(0, 5), junk=st.binary(max_size=4))
def test_mangled_bytes_give_a_value_or_a_message(tmp_path_factory, name, at, cut, junk):
    content = TABLES[name].encode()
    try:
        assert np.isfinite(be_of(tmp_path_factory.mktemp("book"), **{name: content[:at] + junk + content[at + cut :]}))
    except InputError as error:
        assert ".csv" in str(error)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["2,5%", "1.125 %", "50bp", "1 200,5 €", "−3"], {}, [0.025, 0.01125, 0.005, 1200.5, -3]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1.234"], {"decimal": ","}, [1234]),
    ],
)
def test_numbers_are_read_as_they_were_meant(tmp_path, cells, options, expected):
    table = read(tmp_path, "name;x\n" + "".join(f"a;{cell}\n" for cell in cells), **options)
    assert list(table.numbers("x", Limits())) == pytest.approx(expected)


@pytest.mark.parametrize("cell", ["1,234", "1.234", "nan", "inf", "1e999", "12 34", "1,2,3", "#N/A", "TRUE"])
def test_what_is_not_plainly_a_number_is_refused(tmp_path, cell):
    table = read(tmp_path, f"name;x\na;1\nb;{cell}\n")
    table.numbers("x", Limits())
    with pytest.raises(InputError, match=f'row 3, column "x": "{cell}"'):
        table.finish()


@pytest.mark.parametrize("row", [1, 2])
@pytest.mark.parametrize(("stored", "shown"), [("#N/A", "#N/A"), ("", "#formula never calculated")])
def test_a_failed_formula_is_not_an_empty_cell(tmp_path, row, stored, shown):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 26, ["name", "x"])
        sheet.write_row(1, 26, ["a"])
        sheet.write_formula(row, 27, "=NA()", value=stored)
    table = read(tmp_path, stream.getvalue())
    table.numbers("x", Limits(), needed=False)
    with pytest.raises(InputError, match=f'row {row + 1}, column "x": "{shown}"'):
        table.finish()


def test_dates_are_read_in_every_usual_form(tmp_path):
    table = read(tmp_path, "name,x\na,2020-04-03\nb,03/04/2020\nc,43924\nd,20200403\ne,25/12/2020\n")
    assert list(table.dates("x")) == [date(2020, 4, 3).toordinal()] * 4 + [date(2020, 12, 25).toordinal()]


def test_a_date_that_reads_both_ways_needs_a_setting(tmp_path):
    table = read(tmp_path, "name,x\na,03/04/2020\n")
    table.dates("x")
    with pytest.raises(InputError, match="date_order"):
        table.finish()
    stated = read(tmp_path, "name,x\na,03/04/2020\n", date_order="month-first")
    assert stated.dates("x")[0] == date(2020, 3, 4).toordinal()


def test_french_headings_and_dates_give_completed_years(tmp_path):
    rows = (
        "Date de naissance;Date d'effet;Sexe;PM;TMG\n30/06/1960;30/06/2014;H;5000,5;1,5%\n01/07/1960;01/07/2014;F;1;0\n"
    )
    policies = small_book(tmp_path, {"valuation_date": "2024-06-30"}, policies=rows).fund.policies
    assert (list(policies.age), list(policies.seniority), list(policies.sex)) == ([64, 63], [10, 9], ["M", "F"])
    assert (list(policies.generation), policies.guaranteed_rate[0]) == ([1960, 1960], 0.015)


def test_columns_values_and_defaults_map_a_foreign_file(tmp_path):
    mapping = """file = "policies.csv"
columns = { reserve = "Encours", seniority = "anc", sex = "civ" }
values = { sex = { 1 = "M", 2 = "F" } }
defaults = { loading_rate = "0.6%", guaranteed_rate = 0.01 }"""
    settings = SETTINGS.replace('file = "policies.csv"', mapping)
    write_book(tmp_path, settings, policies="id,civ,age,anc,Encours,guaranteed_rate\n007,2,50,3,10,\n008,1,50,3,20,0\n")
    policies = proxalm.load_book(tmp_path).fund.policies
    assert (list(policies.id), list(policies.sex), list(policies.reserve)) == (["007", "008"], ["F", "M"], [10, 20])
    assert (list(policies.guaranteed_rate), list(policies.loading_rate)) == ([0.01, 0], [0.006, 0.006])
