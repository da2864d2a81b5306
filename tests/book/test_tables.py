"""What each kind of table means, on small cases and on published files."""

import numpy as np
import pandas as pd
import pytest

import proxalm
from proxalm.book.writer import write_table
from tests.books import small_book


def test_a_short_curve_goes_on_at_its_last_forward_rate(tmp_path):
    prices = small_book(tmp_path, curve="maturity,rate\n1,0.01\n2,0.02\n").fund.curve.discount()
    assert prices[1:3] == pytest.approx([1 / 1.01, 1 / 1.02**2])
    np.testing.assert_allclose(prices[2:60] / prices[3:61], 1.02**2 / 1.01)


def test_survivors_give_death_rates_until_the_table_ends(tmp_path):
    tables = {"mortality": "age,lx\n60,1000\n61,900\n62,450\n", "policies": "age,seniority,reserve\n60,0,1\n"}
    assert small_book(tmp_path, **tables).fund.mortality.rates[0, 60:64] == pytest.approx([0.1, 0.5, 1, 1])


@pytest.mark.parametrize(
    "mortality",
    ["age,1963,1964\n59,-,100\n60,50,100\n61,40,90\n62,30,-\n", "age,1963,1964\n59,,0\n60,0.2,0.1\n61,0.25,1\n"],
)
def test_a_wide_table_follows_each_policys_generation(tmp_path, mortality):
    fund = small_book(tmp_path, mortality=mortality, policies="age,seniority,reserve\n60,0,1\n61,0,1\n").fund
    assert fund.mortality.rates[fund.policies.mortality_table, fund.policies.age] == pytest.approx([0.1, 0.25])


def test_lapse_laws_count_policy_years_from_one_and_hold_their_last_row(tmp_path):
    lapses = "product,policy_year,total\nA,2,0.2\nA,1,0.1\n,1,0.05\n"
    fund = small_book(tmp_path, lapses=lapses, policies="age,seniority,reserve,product\n50,0,1,B\n50,0,1,A\n").fund
    assert fund.lapses.total[fund.policies.lapse_law].tolist() == [[0.05, 0.05], [0.1, 0.2]]


def test_a_bond_between_year_ends_keeps_its_mean_term(tmp_path):
    flows = small_book(tmp_path, assets=(",0.035,4,", ",0,4.25,")).fund.assets.bonds.cash_flows()[0]
    assert flows[:6] == pytest.approx([0, 0, 0, 150_000, 50_000, 0])


def test_the_accounting_reserve_scales_every_line(tmp_path):
    plain = proxalm.value(small_book(tmp_path)).guaranteed_be
    assert proxalm.value(small_book(tmp_path, {"balance.reserve": 2 * 549_000.75})).guaranteed_be == pytest.approx(
        2 * plain
    )


def test_exported_text_cannot_become_a_formula(tmp_path):
    write_table(pd.DataFrame({"id": ["=1+1", "-12", "007"], "be": [-1.5, 2, 3]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "id,be\n'=1+1,-1.5\n-12,2.0\n007,3.0\n"


@pytest.mark.parametrize(
    ("day", "adjusted", "ten_years"),
    [
        ("20201231", False, -0.00367),
        ("20221231", True, 0.03282),
        ("20251231", False, 0.02863),
        ("20260531", True, 0.03051),
    ],
)
def test_eiopas_workbooks_give_their_published_rates(public_data, day, adjusted, ten_years):
    file = f"../../data/eiopa/EIOPA_RFR_{day}_Term_Structures.xlsx"
    book = proxalm.load_book(
        public_data / "books/public", {"curve.file": file, "curve.volatility_adjustment": adjusted}
    )
    assert book.fund.curve.spot[9] == pytest.approx(ten_years)
    assert any("the curve is of" in warning for warning in book.warnings) == (day != "20251231")


def test_the_french_generation_table_gives_its_published_rate(public_data, tmp_path):
    table = {"mortality.file": str(public_data / "data/mortality/TGH05.csv")}
    fund = small_book(tmp_path, table, policies="age,seniority,reserve\n64,0,1\n").fund  # born in 1960
    assert fund.mortality.rates[fund.policies.mortality_table[0], 65] == pytest.approx(1 - 94_287 / 94_702)


def test_the_public_books_load_with_their_published_totals(public_data):
    totals = proxalm.check(proxalm.load_book(public_data / "books/public"))
    assert (totals.policies, round(totals.reserve, 2)) == (100, 14_199_883.24)
    assert totals.assets == pytest.approx(14_792_430.03 + 2_400_000, abs=0.01)
    assert proxalm.check(proxalm.load_book(public_data / "books/outside_runs")).files[0].rows == 256
