"""The policy surrogate: XGBoost on a contract's terms, for a euro of reserve, a policy and a euro of premium.

Trees fit a contract's terms well and seventeen smooth factors badly. So the effect of a shock is written as a few
patterns over contracts, each learnt by trees, times how much of each the shock brings, learnt by a smooth model.
"""

from dataclasses import dataclass

import numpy as np
import xgboost

from proxalm.arrays import Array, group_rows
from proxalm.book.model import Fund, Policies
from proxalm.surrogates.regressor import Regressor

FEATURES = {
    "age": "Age",
    "sex": "Sex",
    "seniority": "Seniority",
    "years_to_run": "Years to run",
    "guaranteed_rate": "Guaranteed rate",
    "guarantee_years": "Years of guarantee",
    "loading_rate": "Loading",
    "profit_share": "Profit share",
    "lapse_law": "Lapse law",
}


def features_of(contracts: Policies, fund: Fund) -> Array:
    """[contract, FEATURES]. Durations stop where they no longer change a value."""
    c, horizon = contracts, fund.settings.horizon
    return np.column_stack(
        [
            c.age,
            c.sex == "F",
            np.minimum(c.seniority, fund.lapses.total.shape[1] - 1),
            np.minimum(c.term - c.seniority, horizon),
            c.guaranteed_rate,
            np.minimum(c.guarantee_years, horizon),
            c.loading_rate,
            np.nan_to_num(c.profit_share, nan=fund.settings.profit_sharing.contractual_share),
            c.lapse_law,
        ]
    )


def amounts_of(contracts: Policies) -> dict[str, Array]:
    """What each unit value is multiplied by."""
    return {"reserve": contracts.reserve, "count": contracts.count, "premium": contracts.count * contracts.premium}


@dataclass(frozen=True)
class UnitValue:
    trees: list[xgboost.Booster]  # the base case, then each pattern
    loadings: list[Regressor]  # [pattern] what the shocks bring of it, beyond what `anchors` gives
    anchors: Array  # [pattern, BE or VIF] for each euro of change in the book's own

    def weights(self, points: Array, in_book: Array) -> Array:
        """[question, trees]. `in_book` is each question's change in the book's BE and VIF."""
        loadings = [loading.predict(points) for loading in self.loadings]
        weights = np.column_stack([np.ones(len(points)), *loadings])
        weights[:, 1:] += in_book @ self.anchors.reshape(-1, 2).T
        return weights

    def patterns(self, features: Array) -> Array:
        """[contract, trees]"""
        kind, examples = group_rows(*features.T)
        return np.column_stack([trees.inplace_predict(features[examples]) for trees in self.trees]).astype(float)[kind]

    def tree_shap(self, features: Array, weights: Array) -> Array:
        """For one contract and one question: each feature's part, then the average contract's value.

        The value is a weighted sum of tree models, so its SHAP values are the same sum of theirs.
        """
        row = xgboost.DMatrix(features[None])
        return weights @ np.array([trees.predict(row, pred_contribs=True)[0] for trees in self.trees])


@dataclass(frozen=True)
class PolicyModel:
    units: dict[str, UnitValue]  # under the names of `amounts_of`

    def best_estimates(self, contracts: Policies, fund: Fund, points: Array, in_book: Array) -> Array:
        """[question, contract]"""
        features, amounts = features_of(contracts, fund), amounts_of(contracts)
        parts = [u.weights(points, in_book) @ u.patterns(features).T * amounts[name] for name, u in self.units.items()]
        return np.sum(parts, axis=0)
