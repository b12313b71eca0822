"""Other processes: whether one is alive, even if its id is used again, and how ours are ended."""

import functools
import os
import signal
import socket
import subprocess
from contextlib import suppress

import psutil


def this_host() -> str:
    return socket.gethostname()


def this_process() -> str:
    return _own_tag(os.getpid())


def _tag(pid: int) -> str:
    process = psutil.Process(pid)
    if process.status() == psutil.STATUS_ZOMBIE:
        raise psutil.ZombieProcess(pid)
    # Counted from boot, so that setting the clock does not change it.
    return f"{pid}@{process.create_time() - psutil.boot_time():.0f}"


_own_tag = functools.cache(_tag)  # a second reading may differ by a second


def is_alive(tag: str) -> bool:
    pid, _, began = tag.partition("@")
    try:
        return abs(float(_tag(int(pid)).partition("@")[2]) - float(began)) <= 2
    except (psutil.NoSuchProcess, ValueError):
        return False
    except psutil.AccessDenied:
        return True


def is_gone(host: str, tag: str) -> bool:
    """Whether a process is known to have ended, which only one on this host can be."""
    return host == this_host() and not is_alive(tag)


class Family:
    """A process that we started in a session of its own, with its descendants."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        self._members: list[psutil.Process] = []

    def end(self, at_once: bool = False) -> None:
        """End the process and its children: by their group, and one by one if they left it."""
        with suppress(psutil.Error):
            if self._process.poll() is None:
                self._members = psutil.Process(self._process.pid).children(recursive=True)
        for member in self._members:
            with suppress(psutil.Error):
                member.kill() if at_once else member.terminate()
        with suppress(ProcessLookupError, PermissionError):
            if hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL if at_once else signal.SIGTERM)
            else:
                self._process.kill() if at_once else self._process.terminate()
