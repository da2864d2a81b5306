import pytest

from proxalm.reporting.wording import Wording, amount, euros, percent


@pytest.mark.parametrize(
    ("value", "text"), [(-410.2e6, "€410m"), (999.7e6, "€1bn"), (20.34e9, "€20.3bn"), (1234, "€1.23k"), (12.5, "€12.5")]
)
def test_amounts_keep_three_figures(value, text):
    assert euros(value) == text


def test_signs_follow_the_change():
    movement = Wording.of().movement
    assert movement("solvency_ratio", -0.123) == "the solvency ratio falls by 12.3 points"
    assert (movement("be", -410e6), movement("vif", 2e6)) == ("BE falls by €410m", "VIF rises by €2m")
    assert (percent(10, -200), amount(-0.2, signed=True)) == ("+5.00%", "+0")
