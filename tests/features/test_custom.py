"""A factor on a band is worth what editing that band of the file is."""

import pandas as pd
import pytest

import proxalm
from tests.books import TABLES, small_book

POLICIES = TABLES["policies"].replace("loading_rate\n", "loading_rate,product\n").replace("0.008\n", "0.008,a\n")
POLICIES = POLICIES.replace("0.005\n", "0.005,b\n").replace("0.007\n", "0.007,b\n").replace("0.006\n", "0.006,a\n")


def with_factors(folder, **factors):
    return small_book(folder, {"custom_factors": factors}, policies=POLICIES)


def edited(folder, name, change):
    frame = pd.read_csv(folder / f"{name}.csv")
    return proxalm.value(
        small_book(folder / "edited", **{"policies": POLICIES, name: change(frame).to_csv(index=False)})
    ).be


def test_a_band_of_ages_scales_those_death_rates(tmp_path):
    book = with_factors(tmp_path, old={"factor": "mortality", "ages": [75, 85]})
    expected = edited(tmp_path, "mortality", lambda t: t.assign(qx=t.qx.mask(t.age.between(75, 85), 1.3 * t.qx)))
    assert proxalm.value(book, {"old": 0.3}).be == pytest.approx(expected, rel=1e-12)


def test_a_band_of_seniorities_can_lie_past_the_tables_end_and_on_one_product(tmp_path):
    book = with_factors(tmp_path, peak={"factor": "lapses", "seniorities": [8, 10], "products": ["a"]})

    def by_product(table):
        longer = table.set_index("seniority").reindex(range(12)).ffill().reset_index()
        peak = longer.assign(product="a", total=longer.total.mask(longer.seniority.between(8, 10), 1.5 * longer.total))
        return pd.concat([peak, longer.assign(product="b")])

    assert proxalm.value(book, {"peak": 0.5}).be == pytest.approx(edited(tmp_path, "lapses", by_product), rel=1e-12)
    assert proxalm.value(book).be == pytest.approx(proxalm.value(small_book(tmp_path / "plain")).be, rel=1e-12)


@pytest.mark.parametrize(
    ("factor", "band", "size"),
    [
        ("lapses", "ages", 0.4),
        ("partial_lapses", "seniorities", -0.3),
        ("mortality", "ages", 0.2),
        ("rates", "maturities", 0.004),
    ],
)
def test_bands_that_cover_everything_are_the_whole_factor(tmp_path, factor, band, size):
    cut = 50 if band == "ages" else 5
    book = with_factors(tmp_path, low={"factor": factor, band: [0, cut]}, high={"factor": factor, band: [cut + 1, 250]})
    whole, both, one = (proxalm.value(book, s).be for s in ({factor: size}, {"low": size, "high": size}, {"low": size}))
    assert both == pytest.approx(whole, rel=1e-12) and one != pytest.approx(whole, rel=1e-7)


def test_a_band_of_maturities_widens_those_bonds_spreads(tmp_path):
    book = with_factors(tmp_path, long={"factor": "spread", "maturities": [10, 30], "label": "Long credit"})
    assert proxalm.value(book, {"long": 0.01}).be == proxalm.value(book, {"spread": 0.01}).be
    assert proxalm.check(book).factors["long"] == (-0.005, 0.02)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"x": {"factor": "mortality", "seniorities": [1, 2]}}, '"mortality" is limited by ages'),
        ({"x": {"factor": "lapses", "ages": [60, 50]}}, "smaller number first"),
        ({"x": {"factor": "lapses", "age": [50, 60]}}, 'Did you mean "ages"'),
        ({"x": {"factor": "lapses", "ages": [100, 110]}}, "no policy is in it"),
        ({"x": {"factor": "lapses", "products": ["c"]}}, 'no policy has product "c"'),
        ({"x": {"factor": "spread", "maturities": [1, 2]}}, "no corporate bond matures in it"),
        ({"x": {"factor": "mortality", "ages": [100, 120]}}, "nobody lives to be in it"),
        ({"equity": {"factor": "rates", "maturities": [1, 2]}}, "one of our factors"),
    ],
)
def test_a_factor_that_means_nothing_is_refused(tmp_path, factors, message):
    with pytest.raises(proxalm.InputError, match=message):
        with_factors(tmp_path, **factors)
