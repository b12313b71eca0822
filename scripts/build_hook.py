"""Hatch's build hook: a wheel or source archive notes the commit that it was built from."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        commit = runpy.run_path(str(root / "src/qapexp/version.py"))["checkout_commit"](root)
        # An editable install asks its checkout, and a source archive has the note already.
        if version == "editable" or not commit:
            return
        self._scratch = tempfile.TemporaryDirectory()
        note = Path(self._scratch.name, "commit.txt")
        note.write_text(commit + "\n", encoding="utf-8")
        package = "qapexp" if self.target_name == "wheel" else "src/qapexp"
        build_data["force_include"][str(note)] = f"{package}/commit.txt"
