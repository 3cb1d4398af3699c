"""Make `import strawberryfields` work on current SciPy and setuptools.

Strawberry Fields 0.23 wants `scipy.integrate.simps` and `pkg_resources.resource_filename`. Both
are lent to it while it is being imported and taken back afterwards, so no other library sees them.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "strawberryfields"
# Strawberry Fields' only two users of pkg_resources are imported by this package.
_DATA_PACKAGE = "strawberryfields.apps.data"


def install_import_hook() -> None:
    """Repair Strawberry Fields and register our engine when it is imported, or now if it was."""
    if _PACKAGE in sys.modules:
        _register_engine()
    elif not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in (_PACKAGE, _DATA_PACKAGE):
            return None
        for finder in sys.meta_path:
            if isinstance(finder, _Finder) or not hasattr(finder, "find_spec"):
                continue
            spec = finder.find_spec(name, path, target)
            if spec is not None:
                spec.loader = _RepairingLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _RepairingLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        if module.__name__ == _DATA_PACKAGE:
            with _lent_pkg_resources():
                self._loader.exec_module(module)
            return
        with _lent_simps(), _quiet_import():
            self._loader.exec_module(module)
        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
        _register_engine()


@contextmanager
def _lent_simps() -> Iterator[None]:
    from scipy import integrate

    if hasattr(integrate, "simps"):
        yield
        return
    vars(integrate)["simps"] = lambda y, x=None, **options: integrate.simpson(y, x=x, **options)
    try:
        yield
    finally:
        del vars(integrate)["simps"]


@contextmanager
def _lent_pkg_resources() -> Iterator[None]:
    # Lent even where the real one exists, since importing that is slow and warns.
    if "pkg_resources" in sys.modules:
        yield
        return
    stand_in = ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = lambda package, resource: os.path.join(
        sys.modules[package].__path__[0], *resource.split("/")
    )
    sys.modules["pkg_resources"] = stand_in
    try:
        yield
    finally:
        del sys.modules["pkg_resources"]


@contextmanager
def _quiet_import() -> Iterator[None]:
    """Hide the old code's deprecation warnings, but keep the filters that its imports add."""
    ignored = [
        ("ignore", None, category, None, 0) for category in (DeprecationWarning, SyntaxWarning)
    ]
    filters: Any = warnings.filters
    filters[:0] = ignored
    try:
        yield
    finally:
        filters[:] = [entry for entry in filters if not any(entry is ours for ours in ignored)]


def _register_engine() -> None:
    # One of our own modules may be halfway through importing Strawberry Fields, so the engine's
    # modules are loaded only when somebody asks for the backend or the compiler.
    backends = import_module(f"{_PACKAGE}.backends").local_backends

    def load_backend() -> Any:
        import_module("sf_gtomo.circuits.engine.backend").register()
        return backends["gtomo"]()

    def load_compiler() -> Any:
        return import_module("sf_gtomo.circuits.engine.compiler").GtomoCompiler()

    backends.setdefault("gtomo", load_backend)
    import_module(f"{_PACKAGE}.compilers").compiler_db.setdefault("gtomo", load_compiler)
