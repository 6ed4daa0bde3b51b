"""Notations that have another meaning here, and indices of lists that are no sites."""

import math

import pytest

from dnpo_cli import InputError, parse_config
from tests.running import holds, row_of

TABLE = [[0.1, 0.6], [0.9, 0.3]]


def chain(observable="Z1", site=None, **keys):
    lattice = {"type": "chain", "size": 2} | ({"site": site} if site else {})
    return {"lattice": lattice, "initial_state": {"product": "00"}, "observables": [observable], "tau": 0} | keys


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [("1 +- 0.01", "0.99", "plus a negative number"), ("1.02(3)", "3.06", "read as their product")],
)
def test_an_error_bar_keeps_its_meaning_and_gets_a_warning(text, value, warning, caplog):
    expected = parse_config(chain(f"{value} Z0 + -1 Z1 +-2 X0 + 2 (3) + 2(3 Z0)")).observables[0].operator
    assert not caplog.text
    config = chain("J Z0 + -1 Z1 +-2 X0 + 2 (3) + 2(3 Z0)", parameters={"J": text})
    assert parse_config(config).observables[0].operator == expected
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("g + 1 [0^ 0]", True),
        ("2 [1^ 1] + 1 - g [0^ 0]", True),
        ("(g + 1) [0^ 0]", False),
        ("g [] + 1 [0^ 0]", False),
        ("1 + 0.5 [0^ 0]", False),
        ("g + g E(1,1)[0] + g n[1]", False),
    ],
)
def test_a_symbolic_coefficient_without_its_brackets_gets_a_warning(text, warns, caplog):
    parse_config(chain(text, "fermion", parameters={"g": 0.6}))
    assert ("symbolic coefficient" in caplog.text) == warns


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize(
    ("term", "field"),
    [
        ("h[s][0] X0", lambda s: TABLE[s][1]),
        ("h[0][s] X0", lambda s: TABLE[1][s]),
        ("h[s][1 - s] X0", lambda s: TABLE[s][1 - s]),
        ("row[0] X0", lambda s: TABLE[s][1]),
        ("row[s] X0", lambda s: TABLE[s][s]),
        ("h[0][0] X0", lambda s: TABLE[1][1]),
    ],
)
def test_a_parameter_picks_a_row_of_a_table(term, field, row):
    config = chain(parameters={"s": row, "h": TABLE, "row": "h[s]"}, hamiltonian={"sites": term}, tau=1)
    found = row_of(config, method="cluster")
    assert holds(found, math.cos(2 * field(row))) and found.width < 1e-9


def test_an_index_that_may_be_a_row_or_an_offset_is_never_read_in_silence(caplog):
    parameters = {"s": 1, "h": TABLE}
    parse_config(chain("sum(h[s][0] Z0 Z[s])", parameters=parameters))
    assert not caplog.text
    parse_config(chain("sum(h[0][s] Z0)", parameters=parameters))
    assert "read as a site" in caplog.text
    with pytest.raises(InputError, match="may be a row of the list"):
        parse_config(chain("sum(h[s][0] Z0)", parameters=parameters))


@pytest.mark.parametrize(
    ("lattice", "modes", "named"),
    [
        ({"type": "square", "size": [3, 2], "site": "fermion"}, "[1^ 4]", "dag(c1_0) c1_1"),
        ({"type": "honeycomb", "size": [2, 2], "site": "fermion"}, "[1^ 2]", "dag(c0_0_1) c1_0_0"),
        ({"type": "chain", "size": 2, "site": "hubbard"}, "[1^ 2]", "dag(cd0) cu1"),
        ({"type": "chain", "size": 2, "site": {"boson": 2}}, "I [1^ 0]", "i dag(b1) b0"),
    ],
)
def test_a_mode_of_openfermion_has_a_site_on_any_finite_lattice(lattice, modes, named):
    start = {"lattice": lattice, "initial_state": {"product": "mixed"}, "tau": 0}
    first, second = parse_config(start | {"observables": [f"{modes} + h.c.", f"{named} + h.c."]}).observables
    assert first.operator == second.operator
