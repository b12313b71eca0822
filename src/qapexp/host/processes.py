"""Tags that tell later whether a process is alive, even if its id is used again."""

import functools
import os
import socket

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
    """Only a process of this host can be known to have ended."""
    return host == this_host() and not is_alive(tag)
