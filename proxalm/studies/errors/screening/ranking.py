"""Rules, surprises and detectors, put together in one order of suspicion."""

from dataclasses import dataclass

import numpy as np

from proxalm.arrays import Array, Ints
from proxalm.studies.common.features import Matrix
from proxalm.studies.errors.portfolio import Records
from proxalm.studies.errors.screening import quality
from proxalm.studies.errors.screening.detectors import Detection, detect
from proxalm.studies.errors.screening.surprise import Surprise, surprises

FEWEST_ROWS = 100
UNUSUAL = 5.0  # standard deviations, which few rows of a clean file reach
_SHARE = 0.02  # that each detector flags
_RARE = 0.02  # a warning on more rows than this describes the file, and singles out none
_RULE, _HIGHEST, _VOTE, _TOO_LARGE = 100.0, 50.0, 0.1, 0.2  # in standard deviations


@dataclass(frozen=True)
class Ranking:
    records: Records
    breaches: list[quality.Breach]
    surprises: dict[str, Surprise]
    detections: dict[str, Detection]
    x: Array  # what the detectors saw
    score: Array
    order: Ints  # worst first; under the thesis's method, only the rows that all three detectors flag

    @classmethod
    def of(cls, r: Records, thesis: bool, seed: int) -> "Ranking":
        found, odd = quality.breaches(r), surprises(r, seed)
        x = _raw(r) if thesis else _scaled(r, odd)
        detections = (
            (detect(x, None, seed) if thesis else detect(x, _SHARE, seed, len(odd)))
            if len(x) >= FEWEST_ROWS and np.ptp(x, axis=0).any()
            else {}
        )
        votes: Array = np.sum([np.zeros(len(x)), *(flags for _, flags in detections.values())], axis=0)
        if thesis:
            score = detections["isolation_forest"][0] if detections else votes
            return cls(r, found, odd, detections, x, score, np.argsort(-score - (votes == 3))[: (votes == 3).sum()])
        # An amount that is too large misstates the BE by more than one too small.
        sizes = [np.abs(s.score) + _TOO_LARGE * (name == r.size[0]) * (s.score > 0) for name, s in odd.items()]
        score, broken = np.minimum(np.max([0 * votes, *sizes], axis=0), _HIGHEST) + _VOTE * votes, np.zeros(len(x))
        for breach in found:
            if breach.blocking or len(breach.rows) <= max(_RARE * len(x), 3):
                broken[breach.rows] = np.maximum(broken[breach.rows], _RULE * (1 + breach.blocking))
        score = np.maximum(broken, score)
        # Among those that surely stand out, the worst is the one with the most at stake.
        rank = np.where(score > _RULE, _RULE, np.minimum(score, UNUSUAL))
        return cls(r, found, odd, detections, x, score, np.lexsort((-r.at_stake, -rank)))

    def reasons(self, rows: Ints) -> list[str]:
        said: dict[int, list[str]] = {row: [] for row in rows.tolist()}
        for breach in self.breaches:
            for at in np.flatnonzero(np.isin(breach.rows, rows)).tolist():
                said[breach.rows[at]].append(
                    f"{breach.problem.column}: {quality.finding(breach.problem, at)}".lstrip(": ")
                )
        for row, words in said.items():
            worst = sorted(self.surprises, key=lambda name: -abs(self.surprises[name].score[row]))
            shown = [n for n in worst if abs(self.surprises[n].score[row]) > UNUSUAL - 1] or worst[: not words]
            words += [self._in_words(name, row) for name in shown if not any(self._heading(name) in w for w in words)]
        return ["; ".join(words) for words in said.values()]

    def _heading(self, name: str) -> str:
        return self.records.table.layout.heading(name)

    def _in_words(self, name: str, row: int) -> str:
        s = self.surprises[name]
        if name in self.records.gaps:
            return f"{self._heading(name)}: {s.values[row]:+.0%} of the capital from its schedule"
        form = ",.0f" if name == self.records.size[0] else ".2%"
        return f"{self._heading(name)}: {s.values[row]:{form}}, where similar policies have {s.expected[row]:{form}}"


def _raw(r: Records) -> Array:
    return Matrix.of(r.context.assign(**{r.size[0]: r.size[1], "at stake": r.at_stake}, **r.rates)).values


def _scaled(r: Records, odd: dict[str, Surprise]) -> Array:
    """Numbers are standardised, and each surprise counts double."""
    size = np.log(np.where(r.size[1] > 0, r.size[1], np.nan))
    x = Matrix.of(r.context.assign(**{r.size[0]: size}, **r.rates)).values
    x = x[:, np.ptp(x, axis=0) > 0]
    spread = np.where(np.isin(x[:1000], (0, 1)).all(axis=0), 1, x.std(axis=0))
    scores = [2 * np.clip(s.score, -8, 8) for s in odd.values()]
    return np.column_stack([np.clip((x - x.mean(axis=0)) / spread, -10, 10), *scores]).astype(np.float32)
