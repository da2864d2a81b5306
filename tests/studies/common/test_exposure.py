from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from proxalm import InputError
from proxalm.studies.common.exposure import period_edges, tally
from proxalm.studies.common.survival import Survival, wilson
from tests.studies.histories import END, TAXED, opened, simulated

COLUMNS = ["issue_date", "exit_date", "exit_cause"]
lives = st.tuples(
    st.dates(date(2015, 1, 1), date(2020, 12, 31)) | st.just(date(2016, 2, 29)),
    st.integers(0, 3000) | st.sampled_from([0, 365, 366, 1461]),
    st.sampled_from(["lapse", "death"]),
)


def birthday(issue, years):
    return date(issue.year + years, issue.month, 1) + timedelta(issue.day - 1)


@given(rows=st.lists(lives, min_size=1, max_size=6), months=st.sampled_from([1, 3, 12]))
def test_exposure_matches_a_count_day_by_day_whatever_the_cuts(tmp_path_factory, rows, months):
    rows = [(issue, issue + timedelta(days), cause) for issue, days, cause in rows] + [(date(2015, 1, 1), "", "")]
    first, last = date(2017, 3, 1), date(2021, 6, 15)
    h = opened(pd.DataFrame(rows, columns=COLUMNS), tmp_path_factory.getbasetemp(), first, last)
    e = tally(h, "lapse", edges=period_edges(h.start, h.end, months))[0]
    central, initial, events = np.zeros((3, len(e.events)))
    for issue, exit_, cause in rows:
        for year in range(len(events)):
            opens, closes = birthday(issue, year), birthday(issue, year + 1)
            start, stop = max(opens, first - timedelta(1)), min(closes, exit_ or last, last)
            lapsed = cause == "lapse" and first <= exit_ <= min(last, closes) and (opens < exit_ or year == 0)
            central[year] += max((stop - start).days, 0) / 365.25
            initial[year] += max(((closes if lapsed else stop) - start).days, 0) / (closes - opens).days
            events[year] += lapsed
    np.testing.assert_allclose([x.sum(axis=1) for x in (e.central, e.exposure, e.events)], [central, initial, events])


def test_five_lives_by_hoem_and_by_kaplan_meier(tmp_path):
    entry, exit_ = np.array([0, 0, 0, 0, 0.4]), np.array([0.25, 0.5, 0.75, 1, 1])
    died = np.array([True, False, True, False, False])
    assert Survival.of(exit_, died, entry).kaplan_meier[-1] == pytest.approx(0.5)
    days = {"entry_date": entry, "exit_date": exit_}
    frame = pd.DataFrame(
        {n: pd.Timestamp("2021-01-01") + pd.to_timedelta(np.round(365 * x), "D") for n, x in days.items()}
    )
    h = opened(frame.assign(birth_date="1961-01-01", exit_cause=np.where(died, "death", "other")), tmp_path)
    assert tally(h, "death").rate[0, 60, 0] == pytest.approx(2 / 4.1, abs=2e-4)  # but for rounding to the day


def test_crude_rates_find_the_law_with_deaths_maturities_and_late_entry(tmp_path):
    product = np.arange(120_000) % 20
    for death in (0.02, 0.04):
        h = opened(simulated(len(product), death=death, term=13), tmp_path, start="2015-01-01")
        e = tally(h, "lapse", product).sum(2)[:, :12]
        whole = e.sum(0)
        assert (np.abs(whole.rate - TAXED) <= 4 * np.sqrt(TAXED * (1 - TAXED) / whole.exposure)).all()
        lower, upper = wilson(e.rate[:, 1:], e.size[:, 1:])
        assert 0.91 < ((lower <= TAXED[1:]) & (TAXED[1:] <= upper)).mean() < 0.99


def test_amounts_give_the_effective_size_and_equal_ones_the_rate_by_count(tmp_path):
    h = opened(
        pd.DataFrame([("2023-12-31", "2024-06-30", "lapse"), *[("2023-12-31", "", "")] * 2], columns=COLUMNS), tmp_path
    )
    assert tally(h, "lapse", amounts=np.full(3, 7e4)).rate.item() == pytest.approx(1 / 3)
    weighed = tally(h, "lapse", amounts=np.array([1e3, 2e3, 3e3]))
    assert (weighed.rate.item(), weighed.size.item()) == pytest.approx((1 / 6, 36 / 14))


def test_with_exits_at_anniversaries_hoem_is_kaplan_meier(tmp_path):
    rng = np.random.default_rng(0)
    years, lapsed = rng.integers(1, 9, 300), rng.random(300) < 0.6
    frame = pd.DataFrame(
        {"exit_date": [f"{2010 + n}-03-15" for n in years], "exit_cause": np.where(lapsed, "lapse", "death")}
    )
    e = tally(opened(frame.assign(issue_date="2010-03-15"), tmp_path), "lapse")
    np.testing.assert_allclose(e.rate.ravel(), Survival.of(years.astype(float), lapsed).hazard)


def test_survival_estimators_give_the_worked_figures():
    s = Survival(np.arange(1.0, 5), np.array([1000.0, 950, 843, 743]), np.array([0.0, 57, 72, 66]))
    found = [x[-1] for x in (s.kaplan_meier, s.standard_error, s.nelson_aalen, s.fleming_harrington)]
    assert found == pytest.approx([0.783348, 0.013774, 0.234238, 0.791173], abs=1e-6)
    assert [x[-1] for x in (*s.normal_interval(), *s.rothman_interval())] == pytest.approx(
        [0.756351, 0.810344, 0.755170, 0.809102], abs=1e-6
    )
    assert s.rothman_interval()[0][0] == pytest.approx(1000 / (1000 + 1.959964**2))  # before any lapse


def test_kaplan_meier_and_wilson_agree_with_statsmodels():
    rng = np.random.default_rng(1)
    entry = rng.random(400)
    duration, event = entry + rng.exponential(2, 400), rng.random(400) < 0.7
    ours, theirs = Survival.of(duration, event, entry), SurvfuncRight(duration, event, entry=entry)
    np.testing.assert_allclose(
        [ours.kaplan_meier[:-1], ours.standard_error[:-1]], [theirs.surv_prob[:-1], theirs.surv_prob_se[:-1]]
    )
    assert wilson(np.array(3 / 40), np.array(40.0)) == pytest.approx(proportion_confint(3, 40, method="wilson"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,2020-05-01,2019-05-01,lapse", 'row 3, column "exit_date": 2019-05-01 is before'),
        ("B,2020-05-01,2021-05-01,eloped", 'row 3, column "exit_cause": "eloped" is not one of lapse.*--map'),
        ("B,2020-05-01,2021-05-01,", 'row 3, column "exit_cause": the cell is empty'),
        ("B,2020-05-01,,death", 'row 3, column "exit_date": the cell is empty, yet the policy has left'),
        ("A,2020-05-01,,", 'row 3, column "policy_id": "A" is also on an earlier row'),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    frame = pd.DataFrame([["A", "2018-01-01", "", ""], row.split(",")], columns=["policy_id", *COLUMNS])
    with pytest.raises(InputError, match=message):
        opened(frame, tmp_path)


def test_a_file_without_its_old_or_its_latest_exits_is_suspected(tmp_path):
    frame = simulated(5000)
    assert not any("too low" in warning for warning in opened(frame, tmp_path).warnings)
    recent = frame[(frame["exit_date"] == "") | (frame["exit_date"] > "2020")]
    assert "give --start" in opened(recent, tmp_path).warnings[-1]
    assert "correct --end" in opened(frame, tmp_path, end=END.replace("2024", "2025")).warnings[-1]
