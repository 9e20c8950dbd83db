"""Modules that fits of format 1 name and that have since moved. Each is aliased on first import."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module's new home, and the classes that took another name there.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "analysis.comparison": ("reporting.comparison", {}),
    "models.covariance": ("inference.covariance", {}),
    "models.influence": ("inference.influence", {}),
    "models.pairs": ("models.conditional", {"ConditionalPairedResults": "ConditionalResults"}),
    "models.records": ("inference.records", {}),
    "models.sets": ("models.conditional", {"ConditionalSetResults": "ConditionalResults"}),
    "models.summary": ("reporting.summary", {}),
}


class _Aliases:
    """A finder and loader, which Python asks only after it has found no such file."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, alias: ModuleType) -> None:
        home, renamed = MOVED[alias.__name__.partition(".")[2]]
        names = vars(import_module(f".{home}", __package__))
        vars(alias).update({k: v for k, v in names.items() if not k.startswith("__")})
        vars(alias).update({old: names[new] for old, new in renamed.items()})


def install_aliases() -> None:
    sys.meta_path.append(_Aliases())
