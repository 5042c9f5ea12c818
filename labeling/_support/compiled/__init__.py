"""The decorators behind every compiled function.

A `kernel` is called from Python and cached on disk; a `helper` is called from compiled code only.
Neither allocates: callers pass in every array. That leaves out Numba's reference counting, which
would slow inner loops and lengthen the first compilation. Kernels release the GIL.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from labeling._support.compiled.cache import SourceKeyedCache
from labeling._support.interrupts import interruptible


def _compile_lazily(function: Callable[..., Any], **options: bool) -> Any:
    decorate = numba.njit(_nrt=False, no_cfunc_wrapper=True, error_model="numpy", **options)
    dispatcher = decorate(function)
    resolve = dispatcher.get_call_template
    # Numba would otherwise compile a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, keywords: resolve(
        tuple(map(numba.types.unliteral, args)), keywords
    )
    return dispatcher


def kernel(function: Callable[..., Any], nogil: bool = True) -> Any:
    """Compile `function` on its first call from Python, and keep the result on disk."""
    dispatcher = _compile_lazily(function, nogil=nogil)
    dispatcher._cache = SourceKeyedCache(function)  # noqa: SLF001
    compile_here = dispatcher.compile

    def compile_aside(signature: Any) -> Any:
        """Compile off the main thread, as the compiler can lose a Ctrl-C or keep its locks after one."""
        if known := dispatcher.overloads.get(signature):
            return known.entry_point
        is_nested = global_compiler_lock.is_locked()
        return (compile_here if is_nested else interruptible(compile_here))(signature)

    dispatcher.compile = compile_aside
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Any:
    """Make a `kernel` that keeps the GIL, because it ends sooner than another thread could take over."""
    return kernel(function, nogil=False)


def entry_of(compiled: Any, *examples: Any) -> Callable[..., Any]:
    """Return the kernel `compiled` for exactly the types of `examples`, without Numba's dispatch.

    The result does not check the types of its arguments. For a structure of many arrays, checking them
    takes longer than a query does.
    """
    return compiled.compile(tuple(map(numba.typeof, examples)))


def helper(function: Callable[..., Any]) -> Any:
    """Compile `function` as part of the kernels that call it."""
    return _compile_lazily(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Make a `helper` that is always inlined, for inner loops where a call costs more than the body."""
    return _compile_lazily(function, no_cpython_wrapper=True, forceinline=True)
