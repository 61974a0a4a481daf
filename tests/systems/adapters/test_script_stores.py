"""A store notices an edit to any of a script's files."""

import pytest

import rands_simpy as rs

FILES = {
    "shop.py": (
        "import random, costs, risks, risks.shop\n"
        "RISK = 0.0\n"
        "chance = RISK + costs.RISK + risks.RISK + risks.shop.RISK\n"
        "cost = random.gauss(0, 1) + 0.1 * (random.random() < chance)\n"
    ),
    "costs/__init__.py": "RISK = 0.0\n",
    "risks/__init__.py": "RISK = 0.0\n",
    "risks/shop.py": "RISK = 0.0\n",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rands_simpy.RandsWarning")
@pytest.mark.parametrize("edited", FILES)
def test_a_rare_change_is_noticed_in_files_that_share_a_name(edited, tmp_path):
    def estimate():
        system = rs.System.from_script(tmp_path / "shop.py", metric="cost")
        return rs.estimate(system, n=100, seed=1, store=tmp_path / "runs.db")

    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    estimate()
    assert estimate().cost.reused == 100

    (tmp_path / edited).write_text(FILES[edited].replace("RISK = 0.0", "RISK = 0.03"))
    with pytest.raises(rs.ArgumentError, match=f'look at "{edited}"'):
        estimate()
