"""Programs for atom arrays, as configs. `test_vendors.py` holds them against the vendors' own emulators."""

import json
from itertools import pairwise

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

from dnpo_cli import InputError
from dnpo_cli.config.devices.programs import imported_config
from tests.devices.noisy import word_matrix
from tests.running import CONFIGS, holds, rows_of, verified_rows

PULSER_DENSITIES = [0.278753, 0.130555, 0.386100, 0.239961, 0.286581, 0.494892]
"""With each sample held for its nanosecond."""


def series(times, values, unit=1e6, pattern="uniform"):
    written = {"times": [f"{time}e-6" for time in times], "values": [value * unit for value in values]}
    return {"time_series": written, "pattern": pattern}


def braket_program():
    drive = {
        "amplitude": series([0, 0.1, 0.4, 0.5], [0, 12, 7, 0]),
        "phase": series([0, 0.2, 0.4, 0.5], [0.3, -1.1, 0, 2], 1),
        "detuning": series([0, 0.5], [-5, 9]),
    }
    register = {"sites": [["0", "0"], ["4e-6", "4e-6"], ["8e-6", "1e-6"]], "filling": [1, 0, 1]}
    local = {"magnitude": series([0, 0.25, 0.5], [0, 10, 0], pattern=["0.2", "1", "0.7"])}
    return {
        "braketSchemaHeader": {"name": "braket.ir.ahs.program", "version": "1"},
        "setup": {"ahs_register": register},
        "hamiltonian": {"drivingFields": [drive], "localDetuning": [local]},
    }


def sequence():
    return json.loads((CONFIGS / "devices" / "pulser_sequence.json").read_text())


def imported(folder, program, is_modulated=False):
    (folder / "program.json").write_text(json.dumps(program))
    return imported_config(folder / "program.json", is_modulated)


def braket_densities(scale, shift):
    first, second = ((np.eye(4) - word_matrix(letters)) / 2 for letters in ("ZI", "IZ"))
    lowering = sum(word_matrix(x) + 1j * word_matrix(y) for x, y in (("XI", "YI"), ("IX", "IY"))) / 2

    def derivative(time, state, phase):
        drive = scale * np.interp(time, [0, 0.1, 0.4, 0.5], [0, 12, 7, 0]) / 2 * np.exp(-1j * phase) * lowering
        diagonal = 5.42e6 / 65**3 * first @ second - (np.interp(time, [0, 0.5], [-5, 9]) + shift) * (first + second)
        diagonal -= np.interp(time, [0, 0.25, 0.5], [0, 10, 0]) * (0.2 * first + 0.7 * second)
        return -1j * (drive + drive.conj().T + diagonal) @ state

    state = np.eye(4, dtype=complex)[0]
    for span, phase in zip(pairwise([0, 0.1, 0.2, 0.25, 0.4, 0.5]), [0.3, 0.3, -1.1, -1.1, 0], strict=True):
        state = solve_ivp(derivative, span, state, "DOP853", args=(phase,), rtol=1e-11, atol=1e-12).y[:, -1]
    return [np.vdot(state, number @ state).real for number in (first, second)]


@pytest.mark.parametrize("key", ["localDetuning", "shiftingFields"])
def test_a_braket_program_has_its_phases_its_pattern_and_no_empty_site(tmp_path, key):
    program = braket_program()
    program["hamiltonian"][key] = program["hamiltonian"].pop("localDetuning")
    overrides = "parameters.rabi_scale=1.1", "parameters.detuning_shift=0.5"
    rows = verified_rows(tmp_path, imported(tmp_path, program), *overrides, width=1e-8)
    assert all(holds(*pair, slack=1e-9, narrow=1e-8) for pair in zip(rows, braket_densities(1.1, 0.5), strict=True))


@pytest.mark.deep
def test_an_imported_program_takes_an_uncertain_calibration(tmp_path):
    rows = rows_of(imported(tmp_path, braket_program()), "parameters.rabi_scale=1 ± 2%", width=1e-3)
    by_row = np.transpose([braket_densities(scale, 0) for scale in np.linspace(0.98, 1.02, 5)])
    assert all(holds(row, *values, narrow=1e-3) for row, values in zip(rows, by_row, strict=True))


def test_a_pulser_sequence_holds_each_sample_for_its_nanosecond(tmp_path):
    rows = rows_of(imported(tmp_path, sequence()), width=1e-7)
    assert all(holds(*pair, slack=5e-7, narrow=1e-7) for pair in zip(rows, PULSER_DENSITIES, strict=True))


def test_names_stay_text(tmp_path):
    program, name = sequence(), 'q"\nwidth: 7\u2028tau: 3\r\x85 # {x}'
    program["register"][0]["name"] = name
    program["channels"][name] = program["channels"].pop("one")
    for operation in (own for own in program["operations"] if own["channel"] == "one"):
        operation["channel"] = name
    text = imported(tmp_path, program)
    assert yaml.safe_load(text) == yaml.safe_load(imported(tmp_path, sequence())) and json.dumps(name) in text


def changed(program, path, value):
    holder = program
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return program


DRIVE = "hamiltonian", "drivingFields", 0


@pytest.mark.parametrize(
    ("program", "path", "value", "message"),
    [
        (braket_program, ("hamiltonian", "dissipation"), [], "hamiltonian.dissipation': this key is not known"),
        (braket_program, (*DRIVE, "amplitude", "pattern"), [1, 1, 0.5], "amplitude.pattern"),
        (braket_program, (*DRIVE, "phase", "time_series", "times"), [0, 1], "2 times and 4 values"),
        (braket_program, (*DRIVE, "detuning", "time_series", "times"), [1e-7, 5e-7], "start at 0"),
        (braket_program, (*DRIVE, "detuning", "time_series", "values"), ["1e999999", "0"], "values.0"),
        (braket_program, (*DRIVE, "detuning", "time_series", "values"), ["x\ntau: 1", "0"], "values.0"),
        (braket_program, ("setup", "ahs_register", "filling"), [1, 1], "filling has 2 entries, for 3 sites"),
        (braket_program, ("setup", "ahs_register", "sites", 2), [0, 0], "same position"),
        (braket_program, ("measurements",), [], "result of a task"),
        (dict, ("qubits",), 3, "neither a sequence"),
        (sequence, ("channels", "one"), "raman_local", "'one' drives the basis digital"),
        (sequence, ("operations", 1, "amplitude", "kind"), "square", "Pulser cannot read it: operations.1"),
        (
            sequence,
            ("operations", 1, "phase"),
            {"expression": "index", "lhs": {"variable": "a"}, "rhs": 0},
            "'a' have no",
        ),
    ],
)
def test_what_cannot_be_expressed_is_an_error_that_names_it(tmp_path, program, path, value, message):
    program = changed(program(), path, value)
    if "have no" in message:
        program["variables"] = {"a": {"type": "float", "value": [0.5]}}
    with pytest.raises(InputError, match=message):
        imported(tmp_path, program)


def test_only_pulser_knows_a_bandwidth(tmp_path):
    with pytest.raises(InputError, match="--modulated is for Pulser"):
        imported(tmp_path, braket_program(), is_modulated=True)
