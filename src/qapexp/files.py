"""Where bundled and cached files live, and how files are written."""

import os
import uuid
from pathlib import Path

import platformdirs


def bundled(folder: str) -> Path:
    """`conf` or `kernels`: inside an installed package, at the top of a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


def cache_folder() -> Path:
    return Path(os.environ.get("QAPEXP_CACHE") or platformdirs.user_cache_dir("qapexp"))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, even after a crash or a full disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
