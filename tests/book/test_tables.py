"""What each kind of table means, on small cases."""

import numpy as np
import pytest

import proxalm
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


@pytest.mark.parametrize(
    "mortality",
    [
        "age,sex,qx\n60,M,0.1\n61,M,0.2\n62,M,1\n60,F,0.05\n61,F,0.5\n62,F,1\n",
        "Âge;Hommes;Femmes\n59;-;-\n60;0,1;0,05\n61;0,2;0,5\n62;1;1\n63;0;0\n",
        "x,TH00-02,TF00-02\n59,0,0\n60,100,200\n61,90,190\n62,72,95\n63,0,0\n",
        "age,lx_h,qx_h,lx_f,qx_f\n60,7,0.1,7,0.05\n61,6,0.2,6,0.5\n",
        "sexe,age,G1963,G1964\nH,60,1,0.1\nH,61,1,0.2\nF,60,1,0.05\nF,61,1,0.5\n",
        "gen,sexe,age,valeur\n1900,H,60,10\n1900,H,61,9\n1900,H,62,7.2\n1900,F,60,20\n1900,F,61,19\n1900,F,62,9.5\n",
    ],
)
def test_every_layout_of_a_table_by_sex_gives_the_same_rates(tmp_path, mortality):
    fund = small_book(tmp_path, mortality=mortality, policies="sex,age,seniority,reserve\nM,60,0,1\nF,60,0,1\n").fund
    rates = fund.mortality.rates[fund.policies.mortality_table, 60:65]
    assert rates == pytest.approx(np.array([[0.1, 0.2, 1, 1, 1], [0.05, 0.5, 1, 1, 1]]))


def test_zeros_after_the_highest_death_rate_end_the_table_but_a_table_of_zeros_stands(tmp_path):
    def rates(*cells):
        mortality = "age,qx\n" + "".join(f"{age},{cell}\n" for age, cell in enumerate(cells, 60))
        book = small_book(tmp_path, mortality=mortality, policies="age,seniority,reserve\n60,0,1\n")
        return list(book.fund.mortality.rates[0, 60:65])

    assert rates(0.1, 0.2, 0.3, 0, 0) == [0.1, 0.2, 0.3, 1, 1]
    assert rates(0, 0, 0, 0, 0) == [0] * 5


def test_age_shifts_take_the_rate_of_another_age_and_make_a_model_stale(tmp_path):
    (tmp_path / "shifts.csv").write_text("âge;décalage\n50 à 59;-5\n60+;2\n", encoding="utf-8")
    plain, by_band, by_two = (small_book(tmp_path, {"mortality.age_shift": shift}) for shift in (0, "shifts.csv", -2))
    rates = plain.fund.mortality.rates[0]
    assert list(by_band.fund.mortality.rates[0, [49, 50, 59, 60, 90]]) == list(rates[[49, 45, 54, 62, 92]])
    assert by_two.fund.mortality.rates[0, 19:22] == pytest.approx([np.nan, rates[18], rates[19]], nan_ok=True)
    (tmp_path / "shifts.csv").write_text("age;shift\n50-58;-5\n60+;2\n")
    assert by_band.config.fingerprints() != by_band.fingerprints
    with pytest.raises(proxalm.InputError, match='row 3, column "age": the ages before "60'):
        small_book(tmp_path, {"mortality.age_shift": "shifts.csv"})
