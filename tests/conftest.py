import os
from pathlib import Path

import pytest


@pytest.fixture
def public_data():
    if not os.environ.get("QNIPM_DATA"):
        pytest.skip("QNIPM_DATA is not set")
    return Path(os.environ["QNIPM_DATA"])
