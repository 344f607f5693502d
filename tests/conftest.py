import os
from pathlib import Path

import numpy as np
import pytest

from qnipm.prepare import standard


def pytest_addoption(parser):
    parser.addoption("--ulp", type=int, help="a seed by which to move the solver's scaled data by an ulp")
    parser.addoption("--main-loop", action="store_true", help="leave out the compiled loop's first trial")


@pytest.fixture(autouse=True)
def other_rounding(request, monkeypatch):
    """With --ulp the loop gets costs and limits that are off in the last bit, and so takes another path."""
    if request.config.getoption("--main-loop"):
        monkeypatch.setattr("qnipm.pipeline.stages.try_compiled", lambda task, reusable: None)
    if (seed := request.config.getoption("--ulp")) is not None:
        scaled_vectors = standard.scaled_vectors

        def moved(*arguments):
            c, b, *rest = scaled_vectors(*arguments)
            rng = np.random.default_rng(seed)
            return *(np.nextafter(v, v * rng.choice([0, 1, 2], len(v))) for v in (c, b)), *rest

        monkeypatch.setattr(standard, "scaled_vectors", moved)


@pytest.fixture
def public_data():
    if not os.environ.get("QNIPM_DATA"):
        pytest.skip("QNIPM_DATA is not set")
    return Path(os.environ["QNIPM_DATA"])
