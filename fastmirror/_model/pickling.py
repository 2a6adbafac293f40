"""Pickles hold public names alone, so they outlive any rearrangement of the private modules."""

import pkgutil
from typing import Any


class _PublicName:
    """Calls a class, and is stored as a look-up of its name in `fastmirror`."""

    def __init__(self, kind: type) -> None:
        self._kind = kind

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._kind(*args, **kwargs)

    def __reduce__(self) -> tuple[object, ...]:
        return pkgutil.resolve_name, (f"fastmirror:{self._kind.__name__}",)


def constructor(instance: Any) -> Any:
    """Return what `__reduce__` should name in place of the instance's class."""
    kind = type(instance)
    return _PublicName(kind) if kind.__module__.startswith("fastmirror.") else kind
