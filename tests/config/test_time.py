"""t, interp and schedule in a config."""

import json
import math
from fractions import Fraction

import pytest

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.model.fingerprint import fingerprint
from tests.running import dnpo, holds, proved_row, row_of

SPIN = {
    "parameters": {"up": [0, 1, 3], "down": [0, 2, 1], "same": [0, 1, 1], "two": [0, 1], "h": [0.5, 2]},
    "lattice": {"type": "chain", "size": 2},
    "initial_state": {"product": "up"},
    "observables": "Z1",
    "tau": 2,
}
FIELD = {"hamiltonian": {"sites": "X0"}}


def field(text, key="sites"):
    return {"hamiltonian": {key: text}}


def schedule(*durations, **keys):
    return {"schedule": {"segments": [{"duration": duration} | FIELD for duration in durations]} | keys}


BAD = {
    "t in an observable": (FIELD | {"observables": "t Z0"}, "observables: t is the time"),
    "t in a profile": (FIELD | {"profile": "t Z0"}, "t is the time"),
    "t in a state": (
        FIELD | {"initial_state": {"ground_state_of": {"sites": "t Z0"}}},
        "ground_state_of.sites: t is the",
    ),
    "t in a steady state": (
        FIELD | {"initial_state": {"steady_state_of": {"jumps": {"sites": "t Sm0"}}}},
        "t is the time",
    ),
    "t in a parameter": (FIELD | {"parameters": {"g": "2 t"}}, "parameters.g: t is the time"),
    "t in a duration": (schedule("t"), "duration: t is the time"),
    "t inside a sum": (field("sum(t X0)", "terms"), "inside sum"),
    "not Hermitian": (field("exp(i t) X0"), "not Hermitian at all times"),
    "not Hermitian later": (field("X0 + i t^2 Z0"), r"not Hermitian at all times.* Z0 times t\^2"),
    "pairs not Hermitian": (field("exp(i t) Sp0 Sm1 + exp(i t) Sm0 Sp1", "pairs"), "not Hermitian"),
    "division": (field("X0 / t"), "divides by t"),
    "division by a sum": ({"jumps": {"sites": "Sm0 / (1 + t)"}}, r"divides by \(1 \+ t\)"),
    "a root": (field("sqrt(t) X0"), "sqrt of t is not supported"),
    "a real power": (field("t^1.5 X0"), "whole number"),
    "an exponent": (field("2^t X0"), r"exp\(t log"),
    "nested": (field("cos(sin(t)) X0"), "no polynomial"),
    "too high a degree": (field("(t^20)^2 X0"), "degree above 30|up to 30"),
    "t beside r": (field("cos(t r) X0 X1", "pairs"), "apart from r"),
    "unsorted": (field("interp(t, down, up) X0"), r"must increase, but down\[2\]"),
    "a jump at an irrational rate": (field("interp(pi t, same, up) X0"), "an interp with a jump needs"),
    "lengths": (field("interp(t, up, two) X0"), "one length"),
    "no list": (field("interp(t, up, 1) X0"), "two list parameters"),
    "a list written out": (field("interp(t, [0, 2], [0, 1]) X0"), "put it under parameters"),
    "a list of expressions": (field("interp(t, up, [-1, sqrt(2), 0]) X0"), "put it under parameters"),
    "a list as a function": (field("up(t) X0"), r"interp\(t, times, up\)"),
    "a misspelt interp": (field("intrp(t, up, down) X0"), "'intrp' is no function, .* only interp"),
    "an unknown function": (field("heaviside(t - 1) X0"), "expected one of t, interp"),
    "a curved argument": (field("interp(t^2, up, down) X0"), "linear in t"),
    "no duration": (schedule(1, 0), r"segments\[1\].duration: a duration must be above 0"),
    "a negative duration": (schedule(-1), "must be above 0"),
    "no segments": (schedule(), "list from 1 to 1,000"),
    "beside a Hamiltonian": (schedule(2) | FIELD, "schedule replaces hamiltonian"),
    "beside jumps": (schedule(2) | {"jumps": {"sites": "Z0"}}, "schedule replaces jumps"),
    "past the end": (schedule(1, 0.5), "past the end of the schedule at 1.5"),
    "too many repeats": (schedule(1e-5, 1e-5, repeat=True), "segments times repeats come to over 10,000"),
}


@pytest.mark.parametrize(("keys", "cause"), BAD.values(), ids=BAD)
def test_bad_input_names_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_config(SPIN | keys)


@pytest.mark.parametrize(
    ("text", "warns"),
    [("g(t) X0", True), ("-g(t) X0", True), ("X0(t)", True), ("g (t) X0", False), ("g(1 - t) X0 + g cos(t) Z0", False)],
)
def test_a_product_that_looks_like_a_function_of_time_gets_a_warning(caplog, text, warns):
    parse_config(SPIN | field(text) | {"parameters": {"g": 2}})
    assert ("not as a function of time" in caplog.text) == warns


@pytest.mark.parametrize(
    ("keys", "angle"),
    [
        (field("interp(t, up, down) X0"), 1 + 1.75),
        (field("interp(t/2 - 0.5, up, down) X0"), 0.5),
        (field("interp(2, up, down) X0"), 3),
        (field("cos(t + h[0]) X0"), math.sin(4) - math.sin(2)),
        (field("t sum(X0) + h[1] X1", "terms"), 6),
        (field("X0 / exp(t)"), 1 - math.exp(-2)),
        (field("exp(-1e4 (t - 1)^2) X0"), math.sqrt(math.pi) / 100),
        (field("(exp(i t) - i sin(t)) X0"), math.sin(2)),
        (field("t X0") | {"parameters": {"t": 3}}, 6),
        (field("interp X0") | {"parameters": {"interp": 3}}, 6),
        ({"schedule": {"repeat": True, "segments": [{"duration": 0.5} | field("t X0"), {"duration": 0.3}]}}, 0.33),
    ],
    ids=lambda given: json.dumps(given)[:60],
)
@pytest.mark.parametrize("method", ["propagation", "cluster"])
def test_a_spin_turns_by_the_integral_of_its_field(keys, angle, method):
    row = row_of(SPIN | keys, method=method, width=1e-7)
    assert holds(row, math.cos(2 * angle)) and row.status == "optimal"


@pytest.mark.parametrize("duration", ["pi", "2/3", "1/3", "sqrt(2)"])
def test_the_end_of_a_schedule_can_be_asked_for_however_it_is_rounded(duration):
    config = parse_config(SPIN | schedule(duration) | {"tau": f"0:{duration}:({duration})/2"})
    assert len(config.times) == 3 and 0 <= config.quench.schedule.duration - Fraction(config.times[-1]) < 1e-18


@pytest.mark.deep
@pytest.mark.parametrize("method", ["propagation", "cluster", "mps"])
@pytest.mark.parametrize("text", ["exp(200 + t) X0", "exp(700 + t) X0"])
def test_an_angle_too_large_to_be_known_gives_the_trivial_bound(method, text):
    row = row_of(SPIN | field(text), method=method, width=0.1, time_limit=1)
    assert (row.lower, row.upper) == (-1, 1)


def test_the_digest_of_a_model_follows_all_that_depends_on_time():
    first, second = ({"duration": 1} | field(text) for text in ("X0", "t Z0"))
    models = [field(text) for text in ("X0", "t X0", "t^2 X0", "cos(t) X0", "sin(t) X0", "interp(t, up, down) X0")]
    models += [field("interp(t, up, same) X0"), schedule(2), schedule(3), schedule(2, repeat=True)]
    models += [{"schedule": {"segments": own}} for own in ([first, second], [second, first])]
    assert len({fingerprint(parse_config(SPIN | keys).quench) for keys in models}) == len(models)


@pytest.mark.parametrize("method", ["sdp", "propagation", "cluster", "mps"])
def test_a_proof_for_a_constant_field_does_not_pass_for_a_ramp(tmp_path, method):
    path = proved_row(
        tmp_path, SPIN | FIELD | {"tau": 0.3}, method=method, **{"width": 0.01} if method != "sdp" else {}
    )[1]
    content = json.loads(path.read_text())
    content["model"] |= field("(1 + t) X0")
    path.write_text(json.dumps(content))
    with pytest.raises(ProofError):
        verify_proof(path)


@pytest.mark.deep
def test_the_command_shows_a_schedule_and_exits_with_2_on_bad_input():
    config = SPIN | {"schedule": {"segments": [{"duration": 2} | field("(1 - t/4) X0 + sin(2 t) Z0")]}}
    shown = dnpo("inspect", "-", input=json.dumps(config)).stdout
    assert "lasts 2" in shown and "1 - 0.25 t" in shown and "sin(2 t)" in shown
    assert "past the end" in dnpo("quench", "-", "--tau", 3, input=json.dumps(config), status=2).stderr
