import numpy as np
import pytest

from dnpo_cli.engines.costs import Power, PowerLaw, Speed


def test_two_runs_replace_the_assumed_power_within_its_range():
    law, rows = PowerLaw(3, Power(1, 0.5, 3)), np.arange(3)
    law.record(rows, 10, 1.0)
    assert law.at(rows, 20) == pytest.approx([2, 2, 2])
    law.record(rows, 20, np.array([4, 64, 4]), np.array([True, True, False]))
    assert law.at(rows, 40) == pytest.approx([16, 512, 8])


def test_only_a_long_run_times_the_machine():
    speed = Speed()
    speed.learn(0.01, 1.5)
    assert speed.seconds(10) == 10
    speed.learn(2, 6)
    assert speed.seconds(10) == pytest.approx(30)
