"""`dnpo inspect --width` says for each method why it does not apply, or what the width takes."""

import re

from dnpo_cli.runs.inspection.estimates import MethodTrial, _sentence
from dnpo_cli.runs.rows import Outlook
from tests.running import SMALL, dnpo


def sentences(*options):
    shown = dnpo("inspect", "-", "--width", "1e-3", *options, input=SMALL).stdout
    return dict(re.findall(r"^(sdp|propagation|cluster|mps) +(.*)", shown, re.MULTILINE))


def test_each_method_has_a_reason_or_an_estimate():
    by_method = sentences("--set", "derived=[entropy(0)]")
    assert list(by_method) == ["sdp", "propagation", "cluster", "mps"]
    assert all(by_method[method].startswith("does not apply to entropy(0): ") for method in ("sdp", "propagation"))
    assert re.fullmatch(r"about \d+ s and \d+ MB", by_method["cluster"])


def test_a_trial_that_misses_the_width_adds_its_forecast():
    trial = MethodTrial(seconds=4, base_memory=1e8, peak_memory=2e8, widest=0.1, outlooks=[])
    assert _sentence(trial, 5).startswith("about 5 s")
    assert "minutes and" in _sentence(trial._replace(outlooks=[Outlook(200)] * 2), 5)
    assert _sentence(trial._replace(outlooks=[Outlook(float("inf"))]), 5).startswith("does not expect to reach it")


def test_a_width_that_is_not_positive_is_an_error():
    assert "width" in dnpo("inspect", "-", "--width", "-1", input=SMALL, status=2).stderr
