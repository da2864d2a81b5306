"""The file of claims, and the features that may be learnt from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from proxalm.arrays import Array, Mask, Texts
from proxalm.book.policies import identifiers
from proxalm.book.reader.headings import LOOSER
from proxalm.book.reader.table import Limits, Schema, Table
from proxalm.errors import InputError
from proxalm.studies.common.features import read_features
from proxalm.studies.common.inputs import YES_OR_NO
from proxalm.studies.common.leaks import find_leaks, tells

SCHEMA: Schema = {
    "claim_id": ("id", LOOSER, "n° de sinistre", "numéro de sinistre", "sinistre"),
    "duration": ("duree", LOOSER, "duration months", "durée (mois)", "months"),
    "closed": ("clos", LOOSER, "clôturé", "terminé"),
    "monthly_benefit": (LOOSER, "benefit", "prestation mensuelle", "mensualité", "indemnité mensuelle"),
    "cap": (LOOSER, "durée maximale"),
    "occurrence_date": (LOOSER, "date de survenance"),
    "valuation_date": (LOOSER, "date d'inventaire"),
}
LONGEST = 1200  # months
_FEWEST_CLOSED = 50
_STATES = {"closed": (*YES_OR_NO["yes"], "yes", "clos"), "open": (*YES_OR_NO["no"], "no", "ouvert", "en cours")}


@dataclass(frozen=True)
class Claims:
    ids: Texts
    duration: Array  # months so far, up to the cap
    closed: Mask  # or at its cap
    benefit: Array
    cap: Array  # infinite without one
    features: pd.DataFrame
    warnings: list[str]


def read_claims(table: Table, cap: float | None, ignore: Sequence[str]) -> Claims:
    months = Limits(0, LONGEST, in_months=True)
    duration, benefit = table.numbers("duration", months), table.numbers("monthly_benefit", Limits(0, 1e9))
    closed = table.code_positions("closed", _STATES, needed=True) == 0
    caps = np.fmin(table.numbers("cap", months, needed=False), np.inf if cap is None else cap)
    table.reject(
        table.repeats("claim_id"), "claim_id", '"{}" is also on an earlier row. Keep each claim\'s latest row.'
    )
    table.reject_totals("monthly_benefit", benefit, "claim_id")
    table.warn(duration > caps, "duration", "{} months is beyond the cap, so the claim counts as closed at the cap.")
    warnings = table.finish().warnings
    table.warnings[:] = [warning for warning in warnings if "is not used, but looks like" not in warning]
    if closed.sum() < _FEWEST_CLOSED:
        raise InputError(
            f"{table.label}: {closed.sum() or 'no'} closed claims. That is too little data: durations are learnt from "
            f"at least {_FEWEST_CLOSED}. Give a longer history, with the claims that have ended."
        )
    features = _sound_features(table, ignore, duration, closed, benefit)
    features = features.assign(**{table.layout.heading("monthly_benefit"): benefit})
    if table.has("cap"):
        features[table.layout.heading("cap")] = np.minimum(caps, LONGEST)
    ids = identifiers(table, "claim_id")
    return Claims(ids, np.minimum(duration, caps), closed | (duration >= caps), benefit, caps, features, table.warnings)


def _sound_features(table: Table, ignore: Sequence[str], duration: Array, closed: Mask, benefit: Array) -> pd.DataFrame:
    features, dates = read_features(table, table.unused(), ignore)
    name = table.layout.heading("monthly_benefit")
    if leaks := find_leaks(features, closed, duration, pd.DataFrame({name: benefit})):
        lines = [
            f'{table.label}, column "{column}": it gives the answer away, since {why}.' for column, why in leaks.items()
        ]
        fix = f'A model would learn that a claim ends where it stands. Remove it, or give --ignore "{",".join(leaks)}".'
        raise InputError("\n".join([*lines, fix]))
    if find_leaks(pd.DataFrame({name: benefit}), closed, duration, pd.DataFrame(index=features.index)):
        raise InputError(
            f'{table.label}, column "{name}": it gives the answer away. Give the amount of one month, '
            "for closed claims too."
        )
    # Recent claims can only be seen to close early, so a model that knew a claim's date would take them for short.
    dated = [column for column in features if column in dates or tells(features[column][~closed], duration[~closed])]
    if dated:
        table.warnings.append(f"{table.label}: not learnt from, since it dates the claim: {', '.join(dated)}.")
    return features.drop(columns=dated)
