"""The number of fermions n_f of the gauge theory, which is the difference of two staggered sums."""

from benchmarks.harness import TRACKER, proved

GAUGE_THEORY = TRACKER / "gauge_theory.yaml"
STAGGERED = "observables={staggered: " + "".join(f"{'-+'[qubit % 2]}Z{qubit}/2 " for qubit in range(120)) + "}"
MESON = 'initial_state.product={pattern: "01", except: {59: up, 60: down}}'


def fermion_number(steps: int, width: float) -> tuple[float, float, bool]:
    """Print a line under PROVED for each sum. Return the interval, and whether each sum got half of its width."""
    sides, is_met = [], True
    for name, start in (("meson", ("--set", MESON)), ("vacuum", ())):
        label = f"the staggered sum from the {name}, after {steps} steps"
        run, is_valid = proved(GAUGE_THEORY, label, width / 2, "--tau", steps, "--set", STAGGERED, *start)
        sides.append([float(run.rows[0][side]) for side in ("lower", "upper")])
        is_met &= is_valid
    lower, upper = sides[0][0] - sides[1][1], sides[0][1] - sides[1][0]
    print(f"\nn_f lies in [{lower:.4f}, {upper:.4f}], of width {upper - lower:.2g}")
    return lower, upper, is_met
