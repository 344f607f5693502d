"""`register`: making qnipm known to the packages in which people model."""

import threading
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Literal

# The adapter of each client, and the oldest version of the client that it was tested with.
CLIENTS = {
    "linopy": ("qnipm.interfaces.linopy", "0.10"),
    "pyomo": ("qnipm.interfaces.pyomo", "6.11"),
    "pulp": ("qnipm.interfaces.pulp", "3.3.2"),
    "qpsolvers": ("qnipm.interfaces.qpsolvers", "4.13"),
    "cvxpy": ("qnipm.cvxpy", "1.8"),
    "cobra": ("qnipm.interfaces.optlang", "0.32"),
}
ALIASES = {"pypsa": "linopy", "cobrapy": "cobra"}

_lock = threading.RLock()
_registered: set[str] = set()


def register(client: Literal["linopy", "pyomo", "pulp", "qpsolvers", "cvxpy", "cobra"] | str) -> None:
    """Add qnipm to the solvers that a modelling package knows by name. A second call does nothing.

    Parameters
    ----------
    client : str
        "linopy" (which serves PyPSA), "pyomo", "pulp", "qpsolvers", "cvxpy" or "cobra".

    Raises
    ------
    ValueError
        For another name.
    ImportError
        If the client is not installed, or its version does not fit.

    Examples
    --------
    >>> qnipm.register("cvxpy")
    >>> import cvxpy
    >>> "QNIPM" in cvxpy.installed_solvers()
    True
    """
    name = ALIASES.get(client.lower(), client.lower()) if isinstance(client, str) else None
    if name not in CLIENTS:
        raise ValueError(f"qnipm has no adapter for {client!r}; the clients are {', '.join(CLIENTS)}")
    adapter, oldest = CLIENTS[name]
    if find_spec(name) is None:
        raise ModuleNotFoundError(f"{name} is not installed: pip install '{name}>={oldest}'", name=name)
    import_module(name)  # not under the lock: under `qnipm run` an import may register the client itself
    with _lock:
        if name in _registered:
            return
        try:
            import_module(adapter).plug_in()
        except (ImportError, AttributeError) as error:
            raise ImportError(
                f"qnipm's adapter does not fit {name} {metadata.version(name)}; it was made for {oldest}: {error}"
            ) from error
        _registered.add(name)
