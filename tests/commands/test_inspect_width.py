"""`dnpo inspect --width` says for each method why it does not apply, or what the width takes."""

import re
from multiprocessing.sharedctypes import RawValue

from dnpo_cli import clock, parse_config
from dnpo_cli.config.settings import Goal
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.runs.inspection.estimates import MethodTrial, _Enough, _sentence, _Watcher
from tests.running import SMALL, dnpo


def sentences(*options):
    shown = dnpo("inspect", "-", "--width", "1e-3", *options, input=SMALL).stdout
    return dict(re.findall(r"^(sdp|propagation|cluster|mps) +(.*)", shown, re.MULTILINE))


def test_each_method_has_a_reason_or_an_estimate():
    by_method = sentences("--set", "derived=[entropy(0)]")
    assert list(by_method) == ["sdp", "propagation", "cluster", "mps"]
    assert all(by_method[method].startswith("does not apply to entropy(0): ") for method in ("sdp", "propagation"))
    assert re.fullmatch(r"about \d+ s and \d+ MB", by_method["cluster"])


class WatcherOfOneForecast(_Watcher):
    """Its trial ends by what the run has said and not by the clock, so a slow machine changes nothing."""

    def _on_progress(self, news):
        super()._on_progress(news)
        if self._trial.is_promised:
            raise _Enough


def test_a_long_run_is_forecast_and_not_made():
    config = parse_config(
        SMALL, ["lattice.size=26", "hamiltonian.sites=X0 + Z0", "initial_state.product=[up, +x, +y]", "tau=20"]
    )
    trial, deadline = RawValue(MethodTrial), clock.now() + 120
    finished_by(deadline, [WatcherOfOneForecast(config, Goal("cluster", 1e-3, 1e5), trial, deadline).run])
    assert not trial.is_finished
    assert re.fullmatch(r"about [\d,]+ (minutes|hours) and \d.* GB", _sentence(trial, 5))


def test_a_width_that_is_not_positive_is_an_error():
    assert "width" in dnpo("inspect", "-", "--width", "-1", input=SMALL, status=2).stderr
