"""The module names of earlier releases, which users' copies of the book still import."""

import importlib
import sys
import tomllib
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


def moved_modules() -> dict[str, list[str]]:
    """Each old module, and the modules that now hold its names."""
    return tomllib.loads(Path(__file__).with_name("released.toml").read_text("utf-8"))


class _Forwarder:
    """Python's import protocol, for a module that only passes on the names of others."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        old = name.removeprefix("covlib.")
        if old == name or (homes := moved_modules().get(old)) is None:
            return None
        return ModuleSpec(name, self, is_package=not homes)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(moved_modules()[module.__name__.removeprefix("covlib.")]):
            names = vars(importlib.import_module(f"covlib.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


def moved_function(home: str, name: str) -> Callable[..., Any]:
    """Stand in for a function that has left a module which still exists. It loads on first use."""

    def forward(*arguments: Any, **keywords: Any) -> Any:
        return getattr(importlib.import_module(f"covlib.{home}"), name)(*arguments, **keywords)

    return forward


def forward_old_names() -> None:
    """Let `import covlib.OLD` find each module of released.toml."""
    sys.meta_path.append(_Forwarder())
