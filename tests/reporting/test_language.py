import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxalm.reporting.figures import Scale
from proxalm.reporting.language import Language, french
from proxalm.reporting.wording import Wording
from tests.reporting.phrases import phrases

FRENCH = Wording.of(say=Language("fr"))


def spaced(text):
    return re.sub(r"\s", " ", text)


def test_every_phrase_has_its_french_with_the_same_blanks():
    assert set(french()) == set(phrases())
    for english, translated in french().items():
        assert set(re.findall(r"{\w+}", english)) == set(re.findall(r"{\w+}", translated)), english


def test_french_sentences_numbers_and_dates():
    sentence = FRENCH.outcome(FRENCH.question({"equity": -0.125, "rates": 0.005}), {"be": -2.13e9, "own_funds": 4e5})
    assert spaced(sentence) == (
        "Actions -12,5 %, Taux d’intérêt +50 pb : le BE baisse de 2,13 Md€ et les fonds propres augmentent de 400 k€."
    )
    assert [spaced(FRENCH.change("solvency_ratio", x)) for x in (0.015, -0.123)] == ["+1,5 point", "-12,3 points"]
    assert (FRENCH.say.date("2025-08-01"), Language().date("2025-08-01")) == ("1er août 2025", "1 August 2025")


@given(st.floats(-1e12, 1e12), st.sampled_from(["en", "fr"]))
def test_a_shown_amount_reads_back_as_its_value(value, code):
    text = Scale(Wording.of(say=Language(code)), "be", abs(value)).change(value).text
    plain = re.sub(r"[\s€]", "", text).replace(",", "." if code == "fr" else "").lower()
    assert float(plain.replace("k", "e3").replace("m", "e6")) == pytest.approx(value, rel=0.0051, abs=0.5)
