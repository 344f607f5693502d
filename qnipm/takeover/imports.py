"""Calling a function once a module has been imported, without importing it."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class _Finder:
    def __init__(self, hooks: Mapping[str, Callable[[], None]]) -> None:
        self._hooks = dict(hooks)
        self._asking: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._hooks or name in self._asking:
            return None
        self._asking.add(name)
        try:
            spec = find_spec(name)
        finally:
            self._asking.discard(name)
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader, lambda: self._hooks.pop(name)())  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: Any, hook: Callable[[], None]) -> None:
        self._loader, self._hook = loader, hook

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # type: ignore[union-attr]
        self._loader.exec_module(module)
        self._hook()


def after_import(hooks: Mapping[str, Callable[[], None]]) -> None:
    """Each hook runs once: when the module of that name has been imported, or now if it has been already."""
    present = [name for name in hooks if name in sys.modules]
    sys.meta_path.insert(0, _Finder({name: hook for name, hook in hooks.items() if name not in present}))
    for name in present:
        hooks[name]()
