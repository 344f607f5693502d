"""What each Python process under `qnipm run` executes as it starts, since this folder is on its PYTHONPATH.

It waits for the program to import a client, and imports qnipm only then: the program may set NumPy's variables first.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

CLIENTS = ("scipy.optimize", "pyomo.environ", "linopy", "pulp", "cvxpy", "qpsolvers", "optlang", "cobra")
# These may import a client, and are needed to take it over.
OWN = ("qnipm", "qnipm.cvxpy", "qnipm.interfaces.optlang", "qnipm.interfaces.pyomo")


class _Watcher:
    """A finder that takes each client over once it is imported, and none of qnipm's modules is half done."""

    def __init__(self) -> None:
        self._asking: set[str] = set()
        self._waiting: list[str] = []
        self._own_imports = 0

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in CLIENTS + OWN or name in self._asking:
            return None
        self._asking.add(name)
        try:
            spec = find_spec(name)
        finally:
            self._asking.discard(name)
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader, self)  # type: ignore[assignment]
        return spec

    def execute(self, loader: Any, module: ModuleType) -> None:
        name = module.__name__
        self._own_imports += name in OWN
        try:
            loader.exec_module(module)
        finally:
            self._own_imports -= name in OWN
        self._waiting += [name] * (name in CLIENTS)
        while self._waiting and not self._own_imports:
            client = self._waiting.pop(0)
            try:
                from qnipm.takeover.clients import take_over
            except ImportError:  # the program has started another Python, which has no qnipm
                return
            take_over(client)


class _Loader:
    def __init__(self, loader: Any, watcher: _Watcher) -> None:
        self._loader, self._watcher = loader, watcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # type: ignore[union-attr]
        self._watcher.execute(self._loader, module)


def _start() -> None:
    """Watch the imports, and give way to the installation's own module of this name, if it has one."""
    sys.path[:] = [folder for folder in sys.path if folder != os.path.dirname(__file__)]
    sys.meta_path.insert(0, _Watcher())
    own = sys.modules.pop(__name__)
    if find_spec(__name__) is None:
        sys.modules[__name__] = own
    else:
        __import__(__name__)


if __name__ == "sitecustomize":
    _start()
