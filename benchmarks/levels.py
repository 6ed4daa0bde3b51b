"""Width, time and memory against the level, on infinite lattices."""

from benchmarks.harness import finish, header, level, quench, row, warm_up

CASES = [
    ("neel_infinite", 1, 0.279243395, [(2, 2, 5), (2, 2, 7), (2, 3, 7), (2, 3, 10), (3, 3, 6)]),
    ("ising_square", 0.1, 0.93130, [(2, 1, 3), (2, 2, 3), (2, 2, 4)]),
    ("xy_infinite", 1, -0.39714981, [(2, 5, 7)]),
]

warm_up()
checks = []
header("Model", "tau", "Level", "width", "seconds", "GB", "building")
for name, tau, exact, levels in CASES:
    for orders in levels:
        run = quench(name, "--tau", tau, *level(*orders))
        share = run.efforts["building"] / run.efforts["total"]
        row(f"`{name}`", tau, orders, run.width, run.seconds, run.gigabytes, f"{share:.1%}")
        checks.append((f"{name} {orders}", share < 0.2 and run.gigabytes < 8 and run.holds(exact, 1e-5)))
finish(checks)
