import numpy as np
import pytest

import proxalm
from proxalm.alm.scenarios.volatility import swaption_volatilities
from tests.books import small_book

EXPIRY, TENOR = np.array([(e, n) for e in (1, 2, 5, 10, 20) for n in (1, 5, 10, 20)]).T
HEADER = "expiry,tenor,volatility\n"


def quoted(folder, quotes, overrides=None):
    return small_book(folder, {"scenarios.swaptions": "quotes.csv"} | (overrides or {}), quotes=quotes)


def table(volatilities):
    return HEADER + "".join(f"{e}Y,{n},{v}\n" for e, n, v in zip(EXPIRY, TENOR, volatilities, strict=True))


@pytest.mark.parametrize(
    ("rates", "truth"),
    [
        ("hull-white", {"rate_volatility": 0.011, "mean_reversion": 0.12}),
        ("lmm", {"rate_volatility": 0.005, "lmm.hump": 0.4, "lmm.decay": 0.2, "lmm.far_level": 0.9}),
    ],
)
def test_calibration_recovers_the_parameters_behind_the_quotes(tmp_path, rates, truth):
    model = {"scenarios.rates": rates}
    known = small_book(tmp_path, model | {f"scenarios.{key}": value for key, value in truth.items()})
    quotes = table(swaption_volatilities(known.fund.settings.scenarios, known.fund.curve.discount(), EXPIRY, TENOR))
    book = quoted(tmp_path, quotes, model)
    assert proxalm.scenarios(book).calibration.parameters == pytest.approx(truth, rel=1e-3)
    shocks = {"rate_volatility": 0.3, "rates": 0.01}  # a shock moves the fitted model: nothing is fitted again
    assert proxalm.value(book, shocks).be == pytest.approx(proxalm.value(known, shocks).be, rel=1e-6)


@pytest.mark.parametrize(("rates", "rmse"), [("hull-white", 10e-4), ("lmm", 5e-4)])
def test_the_public_surface_is_fitted_on_its_own_days_curve(tmp_path, public_data, rates, rmse):
    folder = public_data / "data/swaptions"
    overrides = {"valuation_date": "2016-02-05", "curve.file": str(folder / "eur_swap_rates_6m_20160205.txt")}
    overrides |= {"scenarios.rates": rates, "scenarios.swaptions": str(folder / "eur_atm_normal_vols_20160205.txt")}
    report = proxalm.scenarios(small_book(tmp_path, overrides), scenarios=1000)
    quotes = {(quote.expiry, quote.tenor): quote.market for quote in report.calibration.quotes}
    assert (len(quotes), quotes[1, 1], quotes[5, 5], quotes[10, 10]) == (121, 0.003543, 0.007443, 0.007611)
    assert report.passed and report.calibration.rmse < rmse
    assert any("left out (32 more rows: " in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        (
            table([0.001, 0.02] * 10),
            r'quotes.csv: the calibration of "hull-white" failed. It misses the quotes by \d+%',
        ),
        (HEADER + "5,5,0.007\n6M,5,0.006\n", r"1 quote\(s\) in whole years cannot set 2 parameters"),
        (table([0.35] * 20), r'row 2, column "volatility": 0.35 is not a normal volatility'),
        (HEADER + "5,5,0.007\n5Y,5Y,0.008\n", "row 3.*also on an earlier row"),
        (HEADER + "soon,5,0.007\n", 'row 2, column "expiry": "soon" is not a period'),
        ("20241231 SWAPTION/RATE_LNVOL/EUR/1Y/1Y/ATM 0.3\n", "row 1.*is not a quote"),
    ],
)
def test_a_calibration_that_cannot_succeed_is_refused(tmp_path, quotes, message):
    with pytest.raises(proxalm.InputError, match=message):
        quoted(tmp_path, quotes)
