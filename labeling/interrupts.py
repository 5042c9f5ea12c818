"""Ctrl-C during long calls.

Python acts on Ctrl-C only in the main thread, and only between two calls of compiled code. So work
that can stay in compiled code for long runs on another thread, while the main thread waits for it. On
Ctrl-C the main thread passes the interrupt on and raises it at once. The other thread ends when its
current call returns. Until then it touches only arrays that it keeps alive itself.
"""

import contextlib
import contextvars
import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_POLL_SECONDS = 0.1  # on Windows, and for a signal that another thread took, a wait does not wake


class Background:
    """One call, which starts at once on a thread of its own. It never keeps the process alive."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._value: Any = None
        self._error: BaseException | None = None
        self._ended = threading.Event()
        self._ending = threading.Lock()
        context = contextvars.copy_context()
        self._thread = threading.Thread(target=context.run, args=(self._run, call), daemon=True)
        self._thread.start()

    def result(self) -> Any:
        """Wait for the call, and return or raise what it did."""
        while not self._ended.wait(_POLL_SECONDS):
            pass
        value, error, self._value, self._error = self._value, self._error, None, None
        if error is not None:
            raise error
        return value

    def interrupt(self) -> None:
        """Raise `KeyboardInterrupt` in the call as soon as it runs Python code, if it still runs."""
        with self._ending:
            if not self._ended.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
                )

    def _run(self, call: Callable[[], Any]) -> None:
        with contextlib.suppress(KeyboardInterrupt):  # one that arrives just as the call ends
            try:
                self._value = call()
            except BaseException as error:
                self._error = error
            with self._ending:
                self._ended.set()


def interruptible(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let Ctrl-C stop `function` at once. It must change nothing but what it makes itself."""

    @functools.wraps(function, updated=())
    def waited_for(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if threading.current_thread() is not threading.main_thread():
            return function(*args, **keywords)
        background = Background(lambda: function(*args, **keywords))
        try:
            return background.result()
        finally:
            background.interrupt()

    return waited_for
