"""The generator against the models' closed forms. Tolerances are about three times the errors seen."""

import numpy as np
import pytest
from scipy.stats import norm

from proxalm.alm.scenarios import generate
from tests.books import flat_curve, small_book

A, SIGMA = 0.05, 0.01
MANY = {"scenarios.count": 16_384, "scenarios.rate_volatility": SIGMA, "horizon": 20}


@pytest.mark.parametrize("curve", [flat_curve(-0.005), "maturity,rate\n1,0.01\n2,0.02\n3,0.025\n"])
@pytest.mark.parametrize(("matched", "tolerance"), [(False, 1e-3), (True, 1e-12)])
def test_deflated_bonds_are_martingales(tmp_path, curve, matched, tolerance):
    fund = small_book(tmp_path, MANY, curve=curve).fund
    s, today = generate(fund, matched=matched), fund.curve.discount()
    for maturity in (0, 1, 10):
        deflated = (s.deflator * s.zero_coupon[:, :, maturity]).mean(axis=0)
        np.testing.assert_allclose(deflated, today[maturity : maturity + 21], rtol=tolerance)


@pytest.mark.parametrize("matched", [False, True])
def test_deflated_indices_are_martingales(tmp_path, matched):
    s = generate(small_book(tmp_path, MANY).fund, matched=matched)
    deflated = s.deflator[:, 1:, None] * s.total_return.cumprod(axis=1)
    np.testing.assert_allclose(deflated.mean(axis=0), 1, rtol=0.008)


@pytest.mark.parametrize("expiry", [1, 5, 20])
def test_bond_options_have_their_hull_white_price(tmp_path, expiry):
    fund = small_book(tmp_path, MANY).fund
    s, today = generate(fund), fund.curve.discount()
    spread = SIGMA * (1 - np.exp(-10 * A)) / A * np.sqrt((1 - np.exp(-2 * A * expiry)) / (2 * A))
    payoff = np.maximum(s.zero_coupon[:, expiry, 10] - today[expiry + 10] / today[expiry], 0)
    price = today[expiry + 10] * (2 * norm.cdf(spread / 2) - 1)
    assert (s.deflator[:, expiry] * payoff).mean() == pytest.approx(price, rel=0.015)


@pytest.mark.parametrize(("asset", "volatility"), [(0, 0.18), (1, 0.10)])
def test_puts_on_the_indices_have_their_black_scholes_price(tmp_path, asset, volatility):
    s = generate(small_book(tmp_path, MANY).fund)
    deflated = s.deflator[:, 10] * s.total_return[:, :10, asset].prod(axis=1)
    price = 2 * norm.cdf(volatility * np.sqrt(10) / 2) - 1
    assert np.maximum(1 - deflated, 0).mean() == pytest.approx(price, rel=0.01)


def test_drivers_have_the_correlations_asked_for(tmp_path):
    asked = {"scenarios.rates_equity_correlation": -0.3, "scenarios.rates_property_correlation": 0.2}
    s = generate(small_book(tmp_path, MANY | asked).fund)
    found = np.corrcoef([-np.log(s.zero_coupon[:, 1, 1]), *np.log(s.total_return[:, 0].T)])
    np.testing.assert_allclose(found[np.triu_indices(3, 1)], [-0.3, 0.2, 0.5], atol=1e-9)
