import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxalm
from tests.alm.test_kernel import random_policies
from tests.books import PAYING, PREMIUMS, flat_curve, small_book

FIXED = {"profit_sharing.policy": "none", "lapses.dynamic": "none"}
FLOWS = ["exits", "maturities", "credited_interest", "expenses", "commissions", "premiums", "policies"]


@given(seed=st.integers(0, 999), premiums=st.sampled_from([{}, PREMIUMS]), mass_lapse=st.sampled_from([0, 0.3, 1]))
def test_with_nothing_to_flex_the_flows_are_the_full_models(tmp_path_factory, seed, premiums, mass_lapse):
    policies = random_policies(12, seed, [0, 0.01, 0.04])
    book = small_book(tmp_path_factory.mktemp("book"), FIXED | premiums | {"scenarios.count": 4}, policies=policies)
    full, flexed = (proxalm.value(book, {"mass_lapse": mass_lapse}, method=method) for method in ("full", "flexing"))
    np.testing.assert_allclose(flexed.accounts()[FLOWS], full.accounts()[FLOWS], rtol=1e-9, atol=1e-6)
    assert abs(flexed.flexing_gap.relative) < 1e-12 and full.flexing_gap is None


@pytest.mark.parametrize("policy", ["all-income", "target-rate"])
def test_flexing_is_exact_for_policies_that_share_their_terms(tmp_path, policy):
    policies = "age,seniority,term,reserve,guaranteed_rate,premium\n40,5,9,200000,0.01,900\n85,7,,340000,0.01,4000\n"
    book = small_book(tmp_path, {"profit_sharing.policy": policy} | PREMIUMS, policies=policies)
    flexed = proxalm.value(book, method="flexing")
    assert abs(flexed.flexing_gap.relative) < 1e-12 and flexed.discretionary_benefits > 1000


def test_pooling_guarantees_hides_part_of_their_cost(tmp_path):
    """The mean of options is worth more than the option on their mean."""
    policies = "age,seniority,reserve,guaranteed_rate\n50,5,270000,0\n50,5,270000,0.04\n"
    book = small_book(tmp_path, {"profit_sharing.policy": "all-income", "lapses.dynamic": "none"}, policies=policies)
    flexed, full = proxalm.value(book, method="flexing"), proxalm.value(book)
    assert flexed.flexing_gap.full_be == full.be and flexed.flexing_gap.be == flexed.be - full.be < -0.01 * full.be
    assert abs(proxalm.value(book, method="flexing", deterministic=True).leakage) < 1e-12
    with pytest.raises(proxalm.InputError, match="no BE by policy"):
        flexed.by_policy()


def test_premiums_credited_at_the_discount_rate_cost_only_their_commission(tmp_path):
    overrides = FIXED | PREMIUMS | {f"expenses.{key}": 0 for key in ("per_policy", "on_reserve", "commission")}
    tables = {"policies": "age,seniority,count,reserve,guaranteed_rate,premium\n50,0,2,500000,0.02,1000\n"}
    tables |= {"mortality": "age,qx\n" + "".join(f"{age},0.01\n" for age in range(50, 111))}
    book = small_book(
        tmp_path, overrides, curve=flat_curve(0.02), lapses="seniority,total,partial\n0,0.05,0.1\n", **tables
    )
    premiums = 2000 * ((0.95 * 0.99 / 1.02) ** np.arange(1, 13)).sum()
    assert proxalm.value(book).be == pytest.approx(500_000 + 0.03 * premiums)
    assert proxalm.value(book, {"commissions": 1}).be == pytest.approx(500_000 + 0.06 * premiums)


def test_premiums_are_off_until_the_book_asks_for_them(tmp_path):
    unasked = proxalm.value(small_book(tmp_path, policies=PAYING))
    without = small_book(tmp_path, policies="\n".join(row.rpartition(",")[0] for row in PAYING.splitlines()))
    assert unasked.be == proxalm.value(without).be and "premiums.project = true" in unasked.warnings[0]
    with pytest.raises(proxalm.InputError, match='no column "premium"'):
        proxalm.load_book(tmp_path, PREMIUMS)


def test_reserves_roll_forward_with_premiums_and_nothing_leaks(tmp_path):
    value = proxalm.value(small_book(tmp_path, PREMIUMS, policies=PAYING), deterministic=True)
    a = value.accounts()
    closing = a.opening_reserve - a.exits + a.credited_interest + a.premiums - a.maturities
    np.testing.assert_allclose(closing, a.closing_reserve, atol=1e-6)
    assert abs(value.leakage) < 1e-12 and a.be.sum() == pytest.approx(value.be)


def test_model_points_carry_the_premiums(tmp_path):
    book = small_book(tmp_path, PREMIUMS, policies=random_policies(3000, 3, [0, 0.01, 0.03]))
    result = proxalm.compress(book, points=800)
    points, policies = result.model_points(), book.fund.policies
    assert points["count"] @ points.premium == pytest.approx(policies.count @ policies.premium)
    assert abs(result.be_error) < 5e-4 and max(s.tolerance_used for s in result.sensitivities) < 1


def test_a_few_model_points_with_premiums_read_back(tmp_path):
    result = proxalm.compress(small_book(tmp_path, PREMIUMS, policies=random_policies(300, 4, [0, 0.02])), points=30)
    result.model_points().to_csv(tmp_path / "points.csv", index=False)
    value = proxalm.value(proxalm.load_book(tmp_path, PREMIUMS | {"policies.file": "points.csv"}))
    assert value.be == pytest.approx(result.be * (1 + result.be_error))
