"""Portable code: built for a whole class of processors, so that it can be shipped."""

import functools
import os
import platform

import numba

from .numba_internals import processor_in_use

# The features of x86-64-v3, by LLVM's names. Most x86-64 processors made since 2015 have them.
_V3_FEATURES = (
    "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
)
_IS_X86_64 = platform.machine().lower() in ("x86_64", "amd64")
_NAME = "x86-64-v3" if _IS_X86_64 else "generic"
_NEEDED = {f"+{name}" for name in _V3_FEATURES.split()} if _IS_X86_64 else set()


@functools.cache
def portable_processor(own: tuple[str, str, str]) -> tuple[str, str, str] | None:
    """Return what portable code is built for, if the processor `own` can run that code."""
    triple, _, features = own
    return (triple, _NAME, "") if set(features.split(",")) >= _NEEDED else None


def compile_portably() -> None:
    """Make this process build portable code. It must not have compiled or loaded any code yet."""
    os.environ |= {"NUMBA_CPU_NAME": _NAME, "NUMBA_CPU_FEATURES": ""}
    numba.config.reload_config()
    if processor_in_use()[1:] != (_NAME, ""):
        raise RuntimeError("portable code can only be built by a process that has run no kernel")
