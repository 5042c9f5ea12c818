"""A process that cleans up after a private Ray when its driver ends, however that happens.

After a killed driver Ray's agents linger for over a minute, and its logs and spilled objects stay
for good. The janitor is told the ids of the processes that the driver started, notes their
descendants while they live, and ends those and no others once its standard input closes.
"""

import contextlib
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator

import psutil

_LOOK_SECONDS = 2


@contextlib.contextmanager
def cleaning_up(folder: str) -> Iterator[Callable[[Iterable[int]], None]]:
    """Remove `folder` after the block or this process. Gives a function to name processes, once."""
    command = [sys.executable, "-P", __file__, folder]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, text=True, start_new_session=True) as janitor:
        yield lambda ids: print(*ids, file=janitor.stdin, flush=True)


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    # A `Process` knows when it began, so an id that was reused is never taken for it.
    found = {process for process in processes if process.is_running()}
    for process in list(found):
        with contextlib.suppress(psutil.Error):
            if process.parent() not in found:
                found.update(process.children(recursive=True))
    return found


def _main(folder: str) -> None:
    started = set()
    for pid in sys.stdin.readline().split():
        with contextlib.suppress(psutil.Error):
            started.add(psutil.Process(int(pid)))
    driver = threading.Thread(target=sys.stdin.read)
    driver.start()
    while driver.is_alive():
        started = _with_descendants(started)
        driver.join(_LOOK_SECONDS)
    started = _with_descendants(started)
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(started, timeout=1)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main(sys.argv[1])
