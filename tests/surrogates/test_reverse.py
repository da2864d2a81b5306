import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxalm
from proxalm.surrogates.reverse import Search

BOUNDS = np.array([[-1, 0.6], [-1, 1], [0, 1]])


@given(slopes=st.tuples(*[st.floats(1.2, 9)] * 3), signs=st.tuples(*[st.sampled_from([-1, 1])] * 3))
def test_for_a_plane_the_mildest_shocks_are_its_nearest_point(slopes, signs):
    gradient = np.multiply(slopes, signs)
    shares, reached = Search(lambda x: 1 - x @ gradient, BOUNDS, np.ones(3, dtype=bool)).mildest()
    by_share = gradient * np.where(gradient > 0, BOUNDS[:, 1], -BOUNDS[:, 0])
    assert reached and shares == pytest.approx(by_share / (by_share @ by_share), abs=2e-3)


def test_it_follows_a_curved_edge_and_stops_at_the_end_of_a_range():
    free = np.array([False, True, True])
    together = Search(lambda x: 1 - 4 * x[:, 1] * x[:, 2] - 0.01 * x[:, 1:].sum(axis=1), BOUNDS, free).mildest()[0]
    assert together == pytest.approx([0, 0.4975, 0.4975], abs=2e-3)
    assert Search(lambda x: 1 - x @ [5, 0.8, 0.4], BOUNDS, free).mildest()[0] == pytest.approx([0, 1, 0.5], abs=2e-3)


def test_the_simulator_reaches_the_level_and_no_single_factor_is_milder(trained):
    surrogate, base = proxalm.load_surrogate(trained.book), proxalm.value(trained.book).vif
    result = surrogate.reverse(base - 12_000, target="vif")
    assert result.confirmed and result.value == proxalm.value(trained.book, result.shocks).vif
    assert base - 12_002 < result.value <= base - 12_000 and len(result.shocks) > 3
    for factor in ("equity", "rates"):
        alone = surrogate.reverse(base - 12_000, target="vif", factors=[factor])
        assert list(alone.shocks) == [factor] and alone.severity > result.severity
    assert surrogate.reverse(base, target="vif").shocks == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--reaches", "1e9"], "No shocks within the trained ranges take be from"),
        (["--reaches", "+5%"], "is not a level of be"),
        (["--reaches", "600,000"], "is not a level of be"),
        (["--reaches", "6e5", "--factors", "equty"], 'Did you mean "equity"'),
    ],
)
def test_a_level_that_cannot_be_sought_is_refused(trained, cli, arguments, message):
    run = cli("reverse", trained.folder, *arguments)
    assert run.code == 2 and message in run.err


def test_a_stale_model_starts_from_the_book_as_it_is(trained_copy):
    settings = trained_copy / "book.toml"
    settings.write_text(settings.read_text().replace("per_policy = 30", "per_policy = 300"))
    today = proxalm.value(trained_copy).vif
    result = proxalm.load_surrogate(trained_copy).reverse(today - 3000, target="vif")
    assert result.stale and result.base == today and result.value == pytest.approx(today - 3000, abs=1)
