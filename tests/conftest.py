import os

from hypothesis import HealthCheck, Phase, settings

# Tests run side by side, and small matrices are slower on several threads anyway.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# DNPO_TEST_DEPTH=10 runs fifty examples of each property, from fresh seeds.
DEPTH = int(os.environ.get("DNPO_TEST_DEPTH", "1"))

settings.register_profile(
    "seeded",
    derandomize=DEPTH == 1,
    max_examples=3 if DEPTH == 1 else 5 * DEPTH,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking would take thousands of solves
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
