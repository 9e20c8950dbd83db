"""Saved models and fits. A pickle names `restore`, and holds a version, builtins and arrays."""

import pickle
from collections.abc import Mapping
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


def _identity(saved: object) -> tuple[str | type, dict[str, object]]:
    """Its class, by name unless it is the user's own; and room for attributes to start with."""
    cls = type(saved)
    ours = cls.__module__.startswith("pairprobit.") and cls.__name__ in _CLASSES
    return cls.__name__ if ours else cls, {}


def _added(saved: object) -> dict[str, object]:
    ours = "model", "_estimate", "_spec", "_data"
    return {key: value for key, value in vars(saved).items() if key not in ours}


class Saved:
    """A model or its results."""

    def __copy__(self) -> Self:
        return _instance(type(self), vars(self))

    def __reduce__(self) -> tuple[object, ...]:
        """What users added is pickled after the record, as it may refer back to this object."""
        state = vars(self)
        if "_estimate" in state:
            classes = {"model": _identity(state["model"]), "results": _identity(self)}
            record = classes | {"estimate": encode(state["_estimate"])}
            return restore, (FORMAT, record), [_added(self), _added(state["model"])]
        content = {"spec": encode(state["_spec"]), "problem": encode(state["_data"])}
        return restore, (FORMAT, {"model": _identity(self), **content}), [_added(self)]

    def __setstate__(self, state: list[dict[str, object]] | format1.State) -> None:
        if isinstance(state, dict):
            format1.migrate(state, self)
        else:
            for owner, added in zip((self, vars(self).get("model")), state, strict=False):
                vars(owner).update(added)


def restore(version: int, record: Mapping[str, Any]) -> Saved:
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
