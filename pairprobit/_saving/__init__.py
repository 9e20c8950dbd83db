"""Saved models and fits. A pickle names `restore`, and holds a version, builtins and arrays."""

import pickle
from importlib import import_module
from os import PathLike
from typing import IO, Any, Self, TypeVar

from statsmodels.iolib.openfile import get_file_obj

from ..exceptions import PairProbitError
from ..inference.estimate import Estimate
from . import format1
from .records import decode, encode

# See docs/contributing.md before changing what is stored.
FORMAT = 2

File = str | PathLike[str] | IO[bytes]
M = TypeVar("M", bound="Saved")

# Where each stored name of a class is found today.
_CLASSES = {
    "ConditionalResults": "conditional",
    "ConditionalPairedProbit": "conditional",
    "ConditionalPairedLogit": "conditional",
    "ConditionalSetProbit": "conditional",
    "ConditionalSetLogit": "conditional",
    "HeckmanResults": "heckman",
    "HeckmanPairedProbit": "heckman",
    "HeckmanSetProbit": "heckman",
    "RegularizedResults": "regularized",
    "IPWResults": "ipw",
    "PairedIPW": "ipw",
}


def _instance(cls: type[M], attributes: dict[str, object]) -> M:
    saved = cls.__new__(cls)
    vars(saved).update(attributes)
    return saved


def model_for(model: M, estimate: Estimate) -> M:
    """A copy of the model that holds just what the estimate does."""
    return _instance(type(model), vars(model) | {"_spec": estimate.spec, "_data": estimate.data})


class Saved:
    """A model or its results."""

    def __copy__(self) -> Self:
        return _instance(type(self), vars(self))

    def __reduce__(self) -> tuple[object, ...]:
        def identity(saved: object) -> tuple[str | type, dict[str, object]]:
            """Its class, by name unless it is the user's own, and any attributes they added."""
            cls, ours = type(saved), ("model", "_estimate", "_spec", "_data")
            name = cls.__name__ if cls.__module__.startswith("pairprobit.") else cls
            return name, {key: value for key, value in vars(saved).items() if key not in ours}

        state = vars(self)
        if "_estimate" in state:
            record = {"model": identity(state["model"]), "results": identity(self)}
            return restore, (FORMAT, record | {"estimate": encode(state["_estimate"])})
        content = {"spec": encode(state["_spec"]), "problem": encode(state["_data"])}
        return restore, (FORMAT, {"model": identity(self), **content})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only format 1 comes this way."""
        vars(self).update(format1.migrate(state, self))


def restore(version: int, record: dict[str, Any]) -> Saved:
    """Every saved fit names this function, so it must never move."""
    if version > FORMAT:
        raise PairProbitError("This fit was saved by a later pairprobit. Upgrade to open it.")

    def build(part: str, **content: object) -> Saved:
        cls, added = record[part]
        if isinstance(cls, str):
            cls = getattr(import_module(f"pairprobit.models.{_CLASSES[cls]}"), cls)
        return _instance(cls, added | content)

    if "results" not in record:
        return build("model", _spec=decode(record["spec"]), _data=decode(record["problem"]))
    estimate = decode(record["estimate"])
    model = build("model", _spec=estimate.spec, _data=estimate.data)
    return build("results", model=model, _estimate=estimate)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        return format1.STAND_INS.get((module, name)) or super().find_class(module, name)


def load(file: File) -> Any:
    with get_file_obj(file, "rb") as stream:
        return _Unpickler(stream).load()
