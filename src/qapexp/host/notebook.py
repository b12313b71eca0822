"""The notebook that we may be running in."""

import html
import sys
import time
from typing import Any

_INSISTING_SECONDS = 3.0
_interrupted_at = -_INSISTING_SECONDS


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if sys.modules.get("IPython") else None
    return hasattr(shell, "kernel")


def is_first_interrupt() -> bool:
    """Whether no other interrupt came just before. A second one is meant for the whole cell."""
    global _interrupted_at
    before, _interrupted_at = _interrupted_at, time.monotonic()
    return _interrupted_at - before > _INSISTING_SECONDS


class NotebookBar:
    """Plain HTML, which needs no widgets and stays in the saved notebook."""

    def __init__(self, title: str) -> None:
        self._title, self._handle = title, None

    def show(self, share: float, state: str) -> None:
        text = f"{self._title}: {share:.0%}, {state}"
        bundle = {
            "text/plain": text,
            "text/html": f'<progress value="{share:.3f}"></progress> {html.escape(text)}',
        }
        handle: Any = self._handle
        if handle:
            handle.update(bundle, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(bundle, raw=True, display_id=True)
