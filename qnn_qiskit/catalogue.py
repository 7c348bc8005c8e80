"""Folders in which each file is one choice of an option, such as a gradient."""

from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, Generic, Literal, TypeVar

from qnn_qiskit.errors import InputError, suggestion

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Catalogue(Generic[Kind]):
    """The choices of one option, which are the files of one package.

    The file `some_name.py` offers `some-name`, as the object `CHOICE`. Files whose names start
    with `_` hold what the choices share. Listing imports none of them, so `--help` stays quick.
    """

    option: str
    package: str
    _loaded: dict[str, Kind] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        modules = iter_modules(import_module(self.package).__path__)
        return tuple(module.name.replace("_", "-") for module in modules if module.name[0] != "_")

    def literal(self, *others: str) -> Any:
        """Return the type of an option that takes these names, or one of `others`."""
        return Literal[(*others, *self.names)]

    def __getitem__(self, name: str) -> Kind:
        if not isinstance(name, str) or name not in self._loaded:
            if name not in self.names:
                raise InputError(
                    f"{self.option} must be one of {', '.join(self.names)}, got {name!r}."
                    + suggestion(str(name), self.names)
                )
            module = import_module(f"{self.package}.{name.replace('-', '_')}")
            # A choice is looked up again by its name, which would then find another.
            if getattr(module.CHOICE, "name", name) != name:
                raise InputError(f"The {self.option} in {module.__name__} must be named {name!r}.")
            self._loaded[name] = module.CHOICE
        return self._loaded[name]
