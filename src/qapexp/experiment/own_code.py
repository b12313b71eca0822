"""Records the user's own code with a job: its hash, its commit, and a copy."""

import subprocess
from contextlib import suppress
from pathlib import Path

from qapexp.host.files import write_atomically
from qapexp.own.sources import Sources
from qapexp.records.schema import OwnCode

_LARGEST_COPY = 2**20  # bytes


def describe_code(section: str, name: str, sources: Sources) -> OwnCode:
    return OwnCode(
        section=section,
        name=name,
        hash=sources.digest,
        files=[sources.name_of(file) for file in _texts(sources)],
        commit=_commit(sources),
    )


def save_copy(folder: Path, code: OwnCode, sources: Sources) -> None:
    for file in _texts(sources):
        copy = folder / code.folder / sources.name_of(file)
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(copy, sources.contents[file])


def _texts(sources: Sources) -> list[Path]:
    """Return the files that are worth a copy. A binary, such as an interpreter, is only hashed."""
    return [
        file
        for file, content in sources.contents.items()
        if file.suffix == ".cl" or (len(content) <= _LARGEST_COPY and b"\0" not in content)
    ]


def _commit(sources: Sources) -> str | None:
    """Return the commit of the code's checkout, with -dirty if that does not hold what ran."""
    files = [file.absolute() for file in _texts(sources) if "site-packages" not in file.parts]
    if sources.root and not files:  # an installed package
        return None

    def git(*arguments: str | Path) -> str | None:
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                ["git", "-C", files[0].parent if files else ".", *arguments],
                text=True,
                stderr=subprocess.DEVNULL,
            ).strip()
        return None

    commit = git("describe", "--always", "--abbrev=40", "--dirty", "--exclude=*")
    if not commit or not files or git("ls-files", "--error-unmatch", "--", *files):
        return commit
    return commit.removesuffix("-dirty") + "-dirty"
