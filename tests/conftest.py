import os

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests import sharpness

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    sharpness.NOTES.clear()
    result = yield
    if sharpness.NOTES and not any(sharpness.NOTES) and not item.get_closest_marker("wide"):
        pytest.fail("every bound that this test checked was wide, so it would pass if the product always refused")
    return result
