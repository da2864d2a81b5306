import numpy as np
import pytest

import proxalm


def test_the_sample_has_the_shape_of_a_french_savings_book(sample):
    policies = sample.fund.policies
    assert not sample.warnings
    assert 5 <= policies.age.min() < 10 and policies.age.max() == 87
    assert (policies.age.mean(), policies.seniority.mean()) == pytest.approx((51, 13), abs=0.5)
    assert np.median(policies.reserve) < policies.reserve.mean() / 2
    assert (
        policies.guaranteed_rate[policies.seniority > 30].min()
        > policies.guaranteed_rate[policies.seniority < 10].max()
    )
    assert set(sample.fund.lapses.total.argmax(axis=1)) == {8}


def test_a_seed_always_gives_the_same_book(tmp_path):
    folders = [proxalm.init(tmp_path / name, 50, seed) for name, seed in (("a", 3), ("b", 3), ("c", 4))]
    a, b, c = (proxalm.load_book(folder).fingerprints for folder in folders)
    assert a == b != c


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "policies.csv").write_text("mine")
    with pytest.raises(proxalm.InputError, match="exists already"):
        proxalm.init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
