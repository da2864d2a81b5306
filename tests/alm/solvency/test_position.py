"""The SCR of whole books, against sums done by hand and against `value`."""

import numpy as np
import pandas as pd
import pytest

import proxalm
from tests.books import EVERY_MODEL, PAYING, PREMIUMS, RATED, flat_curve, small_book

FIXED = {"profit_sharing.policy": "none", "lapses.dynamic": "none"}


def by_hand(folder, q=lambda q, year: q, lapse=lambda w: w, costs=1.0, inflation=0.02, spot=None):
    """Each policy's BE in the tiny book, from its files alone, and the BE's flows by time."""
    policies, deaths, lapses, curve = (
        pd.read_csv(folder / f"{n}.csv") for n in ("policies", "mortality", "lapses", "curve")
    )
    discount = np.append(1, (1 + (curve.rate.to_numpy() if spot is None else spot)) ** -curve.maturity.to_numpy(float))
    values, by_year = [], np.zeros(5)
    for policy in policies.itertuples():
        reserve, count, before = policy.reserve, policy.count, by_year.sum()
        for year in range(5):
            _, total, partial = lapses.iloc[min(policy.seniority + year, 9)]
            stay = (1 - lapse(total)) * (1 - q(deaths.qx[policy.age - 60 + year], year))
            by_year[year] += discount[year] * reserve * (1 - stay * (1 - lapse(partial)))
            reserve, count = reserve * stay * (1 - lapse(partial)), count * stay
            paid = costs * (0.001 * reserve + 20 * count * (1 + inflation) ** (year + 1)) + 0.002 * reserve
            reserve *= 1 + policy.guaranteed_rate
            matures = year == 4 or policy.seniority + year + 1 >= policy.term
            by_year[year] += discount[year + 1] * (paid + reserve * matures)
            if matures:
                break
        values.append(by_year.sum() - before)
    return np.array(values), by_year, discount


@pytest.fixture(scope="module")
def tiny(public_data):
    return public_data / "books/tiny"


@pytest.mark.parametrize("deterministic", [False, True])
def test_tiny_has_its_hand_worked_charges(tiny, deterministic):
    base = by_hand(tiny)[0]

    def where_it_raises(shocked):
        return np.maximum(shocked - base, 0).sum()

    expected = {
        "equity_type_1": 0.39 * 90_000,
        "property": 0.25 * 22_000,
        "expense": (by_hand(tiny, costs=1.1, inflation=0.03)[0] - base).sum(),
        "default": 3 * 21_000 * np.sqrt(0.0005 * 0.9995),
        "mortality": where_it_raises(by_hand(tiny, q=lambda q, year: 1.15 * q)[0]),
        "longevity": where_it_raises(by_hand(tiny, q=lambda q, year: 0.8 * q)[0]),
        "catastrophe": where_it_raises(by_hand(tiny, q=lambda q, year: q + 0.0015 * (year == 0))[0]),
        "lapse_up": where_it_raises(by_hand(tiny, lapse=lambda w: 1.5 * w)[0]),
        "lapse_down": where_it_raises(by_hand(tiny, lapse=lambda w: 0.5 * w)[0]),
        "mass_lapse": where_it_raises(0.4 * np.array([100_000, 50_000, 250_000]) + 0.6 * base),
    }
    result = proxalm.scr(tiny, deterministic=deterministic)
    assert base.sum() == pytest.approx(394_875.79, abs=0.005)
    for name, loss in expected.items():
        assert (result.losses[name].gross, result.losses[name].net) == pytest.approx((loss, loss), abs=1e-6), name
    assert [round(result.modules[name].net, 2) for name in ("equity", "property", "expense")] == [35_100, 5_500, 188.87]
    assert result.losses["mass_lapse"].reserves_hit == 150 / 400 and result.retained["lapse"] == "mass_lapse"


def test_tinys_rate_and_spread_charges_and_its_totals(tiny):
    base, by_year, discount = by_hand(tiny)
    spot = discount[1:] ** (-1 / np.arange(1, 11)) - 1
    down = by_hand(tiny, spot=spot * (1 - np.array([75, 65, 56, 50, 46, 42, 39, 36, 33, 31]) / 100))
    bonds = {150_000: np.array([0.024] * 2 + [1.024]), 146_000: np.array([0.03] * 6 + [1.03])}
    gain = sum(value * (f @ down[2][1 : len(f) + 1] / (f @ discount[1 : len(f) + 1]) - 1) for value, f in bonds.items())
    [growth] = [1 / v.real for v in np.roots([*150_000 * bonds[146_000][::-1], -146_000]) if not v.imag and v.real > 0]
    duration = 150_000 * bonds[146_000] * np.arange(1, 8) @ growth ** -np.arange(2.0, 9) / 146_000

    result = proxalm.scr(proxalm.load_book(tiny, {"balance.tax_rate": 0.25}))
    m = {name: charge.gross for name, charge in result.modules.items()}
    assert m["rates"] == pytest.approx(down[0].sum() - base.sum() - gain) and result.retained["rates"] == "rates_down"
    assert m["spread"] == pytest.approx(146_000 * (0.07 + 0.007 * (duration - 5)))
    charges = np.array([m[name] for name in ("rates", "equity", "property", "spread")])
    matrix = np.array([[1, 0.5, 0.5, 0.5], [0.5, 1, 0.75, 0.75], [0.5, 0.75, 1, 0.5], [0.5, 0.75, 0.5, 1]])
    assert m["market"] == pytest.approx(np.sqrt(charges @ matrix @ charges))

    unavoidable = np.sqrt(m["life"] ** 2 + m["default"] ** 2 + 0.5 * m["life"] * m["default"])
    run_off = by_year[::-1].cumsum()[::-1] / discount[:5] / base.sum()
    margin = 0.06 * (unavoidable + min(0.3 * unavoidable, 0.0045 * base.sum())) * run_off @ discount[1:6]
    deferred = 0.25 * (429_000 - base.sum() - margin - 16_000)
    assert (result.risk_margin, result.deferred_tax) == pytest.approx((margin, deferred))
    assert result.own_funds == pytest.approx(429_000 - base.sum() - margin - deferred)
    assert result.scr == pytest.approx(result.bscr + 0.0045 * base.sum() - deferred)
    assert (result.solvency_ratio, result.mcr) == (result.own_funds / result.scr, 4e6)


@pytest.mark.parametrize("models", [{}, EVERY_MODEL | PREMIUMS])
def test_charges_are_the_differences_that_value_gives_after_the_same_shocks(tmp_path, models):
    book, shocks = small_book(tmp_path, models, assets=RATED, policies=PAYING), {"equity": -0.2, "rates": 0.005}
    result, base = proxalm.scr(book, shocks), proxalm.value(book, shocks)
    assert (result.be, result.guaranteed_be, result.assets) == (base.be, base.guaranteed_be, base.assets)
    more = {"equity_type_1": {"equity": 0.8 * 0.61 - 1}, "property": {"property": -0.25}}
    for name, extra in (more | {"expense": {"expenses": 0.1, "inflation": 0.01}}).items():
        after = proxalm.value(book, shocks | extra)
        fall = base.assets - after.assets
        assert result.losses[name].net == pytest.approx(fall + after.be - base.be)
        assert result.losses[name].gross == pytest.approx(fall + after.guaranteed_be - base.guaranteed_be)
    assert result.provisions_adjustment == -min(result.bscr - result.net_bscr, base.discretionary_benefits) < 0


def test_a_life_charge_is_at_least_the_loss_from_shocking_everyone(sample):
    result, base = proxalm.scr(sample), proxalm.value(sample).be
    for name, shocks in {"mass_lapse": {"mass_lapse": 0.4}, "lapse_up": {"lapses": 0.5, "partial_lapses": 0.5}}.items():
        assert result.losses[name].net > proxalm.value(sample, shocks).be - base > 0
        assert 0.5 < result.losses[name].reserves_hit < 1


def test_the_net_charges_choose_the_rate_shock(sample):
    result = proxalm.scr(sample)
    up, down = result.losses["rates_up"], result.losses["rates_down"]
    assert up.net > down.net and down.gross > 0 > up.gross
    assert (result.modules["rates"].gross, result.modules["rates"].net) == (0, up.net)


def test_without_profit_sharing_nothing_is_discretionary(tmp_path):
    result = proxalm.scr(small_book(tmp_path, {"profit_sharing.policy": "none"}, assets=RATED))
    assert result.discretionary_benefits == result.provisions_adjustment == 0 and result.bscr == result.net_bscr


def test_equity_types_and_bank_ratings_come_from_the_asset_file(tmp_path):
    assets = "class,market_value,book_value,rating,equity_type\ncash,400000,400000,Baa2,\n"
    assets += "equity,100000,100000,,\nequity,20000,20000,,2\nequity,50000,50000,,strategic\n"
    result = proxalm.scr(small_book(tmp_path, FIXED | {"solvency.symmetric_adjustment": "2%"}, assets=assets))
    one, two = 41_000 + 11_000, 10_200
    assert result.modules["equity"].net == pytest.approx(np.sqrt(one**2 + two**2 + 1.5 * one * two))
    assert result.modules["default"].net == pytest.approx(3 * 400_000 * np.sqrt(0.0024 * 0.9976))


def test_the_risk_margin_takes_no_volatility_adjustment(tmp_path):
    plain, adjusted = (
        proxalm.scr(small_book(tmp_path, FIXED | {"curve.ufr": 0.033, "curve.volatility_adjustment": size}))
        for size in (False, "60bp")
    )
    assert adjusted.modules["lapse"].net > 1.2 * plain.modules["lapse"].net
    # Only the run-off pattern and the choice of policies still come from the adjusted curve.
    assert adjusted.risk_margin == pytest.approx(plain.risk_margin, rel=0.03)


def test_the_rules_follow_the_date_unless_they_are_set(tmp_path):
    def rules(day, setting=None, **arguments):
        overrides = {"valuation_date": day} | ({"solvency.rules": setting} if setting else {})
        return proxalm.scr(small_book(tmp_path, overrides), deterministic=True, **arguments)

    before, after = rules("2027-01-29"), rules("2027-01-30")
    assert (before.rules, after.rules) == ("2016", "2027") and after.risk_margin < 0.8 * before.risk_margin
    assert rules("2027-01-29", 2027).scr == rules("2027-01-29", rules="2027").scr == after.scr != before.scr
    both = rules("2027-01-30", rules="both")
    assert (both.solvency_ratio, both.compared.solvency_ratio) == (after.solvency_ratio, before.solvency_ratio)


def test_an_adjustment_beyond_the_rules_is_refused(tmp_path):
    book = small_book(tmp_path, {"solvency.symmetric_adjustment": "12%"}, curve=flat_curve(0.02))
    assert proxalm.scr(book, rules="2027").symmetric_adjustment == 0.12
    with pytest.raises(proxalm.InputError, match="beyond the 10% that the rules of 2016 allow"):
        proxalm.scr(book)


def test_the_ratios_standard_error_is_its_spread_over_seeds(tmp_path):
    fund = {"scenarios.count": 400}
    results = [proxalm.scr(small_book(tmp_path, fund | {"scenarios.seed": seed}, assets=RATED)) for seed in range(16)]
    stated = np.sqrt(np.mean([result.ratio_standard_error**2 for result in results]))
    assert stated == pytest.approx(np.std([result.solvency_ratio for result in results], ddof=1), rel=0.45)


def test_a_net_life_charge_that_the_risk_margin_leaves_out_is_said(sample):
    result = proxalm.scr(sample, {"rates": -0.02}, scenarios=400)
    assert result.modules["life"].net > result.modules["life"].gross
    assert any("leaves that out of the risk margin" in warning for warning in result.warnings)


def test_a_negative_be_has_a_value_but_no_risk_margin(tmp_path):
    policies = "age,seniority,reserve,premium\n40,1,1000,500000\n"
    book = small_book(tmp_path, FIXED | {"premiums.project": True}, policies=policies, curve=flat_curve(0.05))
    assert proxalm.value(book).be < 0
    with pytest.raises(proxalm.InputError, match="premiums make the BE negative"):
        proxalm.scr(book)
