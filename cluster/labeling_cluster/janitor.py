"""A process that cleans up after a private Ray when its driver ends, however that happens.

If the driver is killed, Ray's agents linger for over a minute, and its logs and spilled objects are
never deleted. The janitor keeps track of the driver's children whose command line names this Ray's
folder, and of their descendants. Once its standard input closes, it kills those processes and no
others. That is also quicker than Ray's own shutdown, which takes over a second.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

import psutil

_LOOK_SECONDS, _DYING_SECONDS = 2, 1


@contextlib.contextmanager
def cleaning_up(folder: str) -> Iterator[None]:
    """End the Ray in `folder` and remove the folder, once the block or this process ends."""
    command = [sys.executable, "-P", __file__, str(os.getpid()), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _started_by(driver: psutil.Process | None, folder: str) -> set[psutil.Process]:
    started = set()
    with contextlib.suppress(psutil.Error):
        for child in driver.children() if driver else ():
            with contextlib.suppress(psutil.Error):
                if any(folder + os.sep in word for word in child.cmdline()):
                    started.add(child)
    return started


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    # A `Process` remembers its start time, so another that reuses its id is never mistaken for it.
    found = {process for process in processes if process.is_running()}
    for process in list(found):
        with contextlib.suppress(psutil.Error):
            if process.parent() not in found:
                found.update(process.children(recursive=True))
    return found


def _is_alive(process: psutil.Process) -> bool:
    """Return whether `process` still runs. A zombie does not count.

    The driver's children stay zombies until it reaps them, which it does only after the janitor exits.
    """
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _main(driver_id: int, folder: str) -> None:
    driver, started = None, set[psutil.Process]()
    with contextlib.suppress(psutil.Error):
        driver = psutil.Process(driver_id)
    waiting = threading.Thread(target=sys.stdin.read)
    waiting.start()
    while True:
        is_last_look = not waiting.is_alive()
        started = _with_descendants(started | _started_by(driver, folder))
        if is_last_look:
            break
        waiting.join(_LOOK_SECONDS)
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _DYING_SECONDS
    while any(map(_is_alive, started)) and time.monotonic() < deadline:
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2])
