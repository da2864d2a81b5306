"""The policy file."""

from datetime import date

import numpy as np
import pandas as pd

from proxalm.arrays import Array, Ints, Texts, group_rows
from proxalm.book.model import MAX_AGE, NEVER, Lapses, Mortality, Policies
from proxalm.book.mortality import SEXES
from proxalm.book.table import Limits, Schema, Table
from proxalm.errors import InputError

SCHEMA: Schema = {
    "id": ("policy_id", "identifiant"),
    "sex": ("sexe", "gender"),
    "age": (),
    "birth_date": ("date_de_naissance", "date_naissance", "date_of_birth"),
    "seniority": ("anciennete",),
    "issue_date": ("date_d_effet", "date_effet"),
    "term": ("terme",),
    "count": ("nombre",),
    "reserve": ("pm", "provision_mathematique"),
    "guaranteed_rate": ("tmg", "taux_minimum_garanti"),
    "guarantee_years": (),
    "loading_rate": ("chargement", "taux_de_chargement"),
    "profit_share": (),
    "premium": ("prime",),
    "product": ("produit",),
    "network": ("reseau",),
}
_YEARS = Limits(0, MAX_AGE, whole=True)
_FOR_LIFE = (999, 9999, 99999)  # what other systems write for a duration without end
_AMOUNT = Limits(0, 1e15)
_EPOCH = date(1970, 1, 1).toordinal()


def read_policies(table: Table, valuation_date: date, mortality: Mortality, lapses: Lapses, premiums: bool) -> Policies:
    """`premiums` says whether the book projects them."""
    age_column, seniority_column = (
        table.require("age", "birth_date"),
        table.require("seniority", "issue_date"),
    )
    age, generation = _elapsed(table, age_column, valuation_date)
    seniority, _ = _elapsed(table, seniority_column, valuation_date)
    term = _duration(table, "term", "from issue")
    table.assume("term", "whole life")
    table.reject(
        term <= seniority,
        "term",
        lambda i: (
            f"a term of {term[i]:g} years is over at seniority {seniority[i]:g}. "
            "Count the term from issue, or leave it empty for whole life."
        ),
    )
    sex = table.codes("sex", SEXES, needed=bool((mortality.sex != "").any()))
    reserve = table.numbers("reserve", _AMOUNT)
    count = table.numbers("count", _AMOUNT, default=1)
    guaranteed_rate = table.numbers("guaranteed_rate", Limits(-0.05, 0.2), default=0)
    guarantee_years = _duration(table, "guarantee_years", "left to run")
    loading_rate = table.numbers("loading_rate", Limits(0, 0.2), default=0)
    profit_share = table.numbers("profit_share", Limits(0, 1), needed=False)
    if premiums:
        premium = table.numbers(table.require("premium"), _AMOUNT, default=0)
    else:
        premium = np.nan_to_num(table.numbers("premium", _AMOUNT, needed=False))
    product = table.texts("product")
    lapse_law = _lapse_laws(table, product, lapses)
    table.raise_problems()
    if not reserve.any():
        raise InputError(f"{table.label}: every reserve is 0, so there is nothing to value. Check the column.")

    policies = Policies(
        id=table.texts("id") if table.has("id") else np.array([f"row {r}" for r in table.rows], dtype=object),
        sex=sex,
        age=age.astype(np.int64),
        generation=generation.astype(np.int64),
        seniority=seniority.astype(np.int64),
        term=_years_or_never(term),
        count=count,
        reserve=reserve,
        guaranteed_rate=guaranteed_rate,
        guarantee_years=_years_or_never(guarantee_years),
        loading_rate=loading_rate,
        profit_share=profit_share,
        premium=premium,
        product=product,
        network=table.texts("network"),
        mortality_table=_mortality_tables(table, age_column, sex, age, generation, mortality),
        lapse_law=lapse_law,
    )
    _warn_of_suspect_values(table, policies, age_column, seniority_column)
    table.warn(
        (premium > 0) & (not premiums),
        "premium",
        "future premiums are not projected. If they are inside the contracts' boundaries, set premiums.project = true.",
    )
    return policies


def policy_frame(policies: Policies, valuation_date: date) -> pd.DataFrame:
    """Policies as a file that `read_policies` takes back."""
    frame = pd.DataFrame({name: column for name, column in policies.columns().items() if name in SCHEMA})
    if not policies.premium.any():
        del frame["premium"]
    for name in ("term", "guarantee_years"):
        frame[name] = frame[name].astype("Int64").mask(frame[name] == NEVER)
    if (policies.generation != valuation_date.year - policies.age).any():
        # An age alone would lose the generation of those whose birthday is still to come this year.
        frame["age"] = [
            f"{year}-01-01" if year + age == valuation_date.year else f"{year}-12-31"
            for year, age in zip(policies.generation, policies.age, strict=True)
        ]
        return frame.rename(columns={"age": "birth_date"})
    return frame


def _elapsed(table: Table, column: str, valuation_date: date) -> tuple[Array, Array]:
    """Completed years at the valuation date, and the year they count from."""
    if not column.endswith("_date"):
        years = table.numbers(column, _YEARS)
        return years, valuation_date.year - years
    days = table.dates(column)
    start = pd.DatetimeIndex(pd.to_datetime(days - _EPOCH, unit="D", errors="coerce"))
    year = np.asarray(start.year, dtype=float)
    to_come = np.asarray(start.month * 100 + start.day > valuation_date.month * 100 + valuation_date.day)
    years = valuation_date.year - year - to_come
    table.reject(days > valuation_date.toordinal(), column, "{} is after the valuation date. Correct one of them.")
    too_old = valuation_date.toordinal() - days > MAX_AGE * 365.25
    table.reject(too_old, column, f"{{}} is over {MAX_AGE} years ago. Correct the cell.")
    return years, year


def _duration(table: Table, column: str, counted: str) -> Array:
    """Years, or NaN for life."""
    years = table.numbers(column, Limits(0, whole=True), needed=False)
    table.reject(
        (years > MAX_AGE) & ~np.isin(years, _FOR_LIFE),
        column,
        f"{{}} is not a number of years. Give the years {counted}, or leave the cell empty for life.",
    )
    return years


def _years_or_never(years: Array) -> Ints:
    return np.fmin(years, NEVER).astype(np.int64)


def _lapse_laws(table: Table, product: Texts, lapses: Lapses) -> Ints:
    laws = {name: law for law, name in enumerate(lapses.product)}
    if "" not in laws:
        table.require("product")
    codes, distinct = pd.factorize(product)
    law = np.array([laws.get(name, laws.get("", -1)) for name in distinct], dtype=np.int64)[codes]
    table.reject(
        law < 0,
        "product",
        f'"{{}}" has no lapse law. Add its rows to the lapse table, which has {", ".join(filter(None, laws))}.',
    )
    if len(laws) > 1 and "" in laws and (idle := set(laws) - set(distinct) - {""}):
        table.warnings.append(
            f"{table.label}: no policy has product {', '.join(sorted(idle))}, so its lapse law is not used. "
            "Check the spelling in both files."
        )
    return law


def _mortality_tables(
    table: Table, age_column: str, sex: Texts, age: Array, generation: Array, mortality: Mortality
) -> Ints:
    by_sex, by_generation = (mortality.sex != "").any(), mortality.generation.any()
    tables = {key: row for row, key in enumerate(zip(mortality.sex, mortality.generation, strict=True))}
    group, first = group_rows(sex, generation)
    keys = [(sex[i] if by_sex else "", generation[i] if by_generation else 0) for i in first]
    found = np.array([tables.get(key, -1) for key in keys], dtype=np.int64)[group]
    table.reject(
        found < 0,
        age_column if by_generation else "sex",
        lambda i: (
            f"the mortality table has nothing for sex {sex[i] or 'unknown'}, born in {generation[i]:g}. "
            "Extend the table or correct the policy."
        ),
    )
    start = np.isnan(mortality.rates).sum(axis=1)[found]
    table.reject(
        (found >= 0) & (age < start),
        age_column,
        lambda i: (
            f"{age[i]:g} is below the mortality table, which starts at {start[i]}. "
            "Extend the table or correct the ages."
        ),
    )
    table.warn(
        (found >= 0) & (mortality.rates[found, age.astype(int)] == 1),
        age_column,
        lambda i: (
            f"{age[i]:g} is at or past the end of the mortality table, so the reserve is paid at once. "
            "Extend the table or correct the ages."
        ),
    )
    return found


def _warn_of_suspect_values(table: Table, policies: Policies, age_column: str, seniority_column: str) -> None:
    table.warn_of_repeats("id")
    table.warn(policies.age > 110, age_column, "{} makes the policyholder over 110. Check it.")
    table.warn(
        policies.seniority > policies.age + 1,
        seniority_column,
        "{} makes the policy older than its holder. Check both columns.",
    )
    table.warn(policies.guaranteed_rate > 0.05, "guaranteed_rate", "{} is a guarantee above 5%. Check its unit.")
    table.warn(policies.loading_rate > 0.03, "loading_rate", "{} is a loading above 3%. Check its unit.")
    table.warn(policies.count == 0, "count", "the line has no policy, so it bears no per-policy expense. Check it.")
    each = policies.reserve / np.maximum(policies.count, 1)
    table.warn(
        each > 10_000 * np.median(each[each > 0]),
        "reserve",
        "{} is over 10,000 times the median policy. Check its unit, and that the row is not a total.",
    )
