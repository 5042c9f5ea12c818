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
    dispatcher = numba.njit(_nrt=False, no_cfunc_wrapper=True, error_model="numpy", **options)(
        function
    )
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
        """Ctrl-C must not strike inside the compiler, which can lose it or keep its locks."""
        is_nested = global_compiler_lock.is_locked()
        return (compile_here if is_nested else interruptible(compile_here))(signature)

    dispatcher.compile = compile_aside
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that keeps the GIL, because it ends sooner than another thread could take over."""
    return kernel(function, nogil=False)


def entry_of(compiled: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel for arguments of the very types of `examples`, which it then does not check.

    Checking the types of a structure of many arrays takes longer than a query does.
    """
    return compiled.compile(tuple(map(numba.typeof, examples)))


def helper(function: Callable[..., Any]) -> Any:
    """Compile `function` as part of the kernels that call it."""
    return _compile_lazily(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` of an innermost loop, where a call would cost more than the body."""
    return _compile_lazily(function, no_cpython_wrapper=True, forceinline=True)
