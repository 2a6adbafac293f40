"""Functions that dispatch on their arguments' classes, both compiled and interpreted."""

from collections.abc import Callable
from typing import Any, cast

from .jit import F, inline_overload

_BODIES: dict[Any, dict[tuple[Any, ...], Any]] = {}


def generic(default: F) -> F:
    """Make a function whose body is chosen by the NamedTuple classes of its first two arguments.

    In a kernel the choice is made while compiling, and in the interpreter at each call, so code
    written against generics runs in both. `implements` adds bodies to the default one.
    """
    bodies: dict[tuple[Any, ...], Any] = {}

    def choose(*classes: Any) -> Any:
        return bodies.get(classes) or bodies.get(classes[:1]) or default

    def interpreted(*args: Any) -> Any:
        return choose(*map(type, args[:2]))(*args)

    @inline_overload(interpreted)
    def compiled(*args: Any) -> Any:
        body = choose(*(getattr(arg, "instance_class", None) for arg in args[:2]))
        return getattr(body, "py_func", body)

    _BODIES[interpreted] = bodies
    return cast(F, interpreted)


def implements(function: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Give a generic its body for `classes`. The interpreter runs a `kernel` body compiled."""

    def register(body: F) -> F:
        _BODIES[function][classes] = body
        return body

    return register
