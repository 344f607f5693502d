"""The versions of pickles. Format 1 has no number, and names inner classes; later ones hold only public data."""

import sys
from typing import Any

from qnipm._kernels.core import sparse
from qnipm.core import operators, team

FORMAT = 2

sys.modules.update({"qnipm.team": team, "qnipm.operators": operators, "qnipm._kernels.sparse": sparse})


def format_of(state: dict[str, Any]) -> int:
    if (number := int(state.get("format", 1))) > FORMAT:
        raise ValueError(f"this pickle has format {number}, which needs a newer qnipm; this one reads up to {FORMAT}")
    return number
