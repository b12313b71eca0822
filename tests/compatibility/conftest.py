import shutil
import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def unpack(work):
    """Makes the working folder the project of an archive that `record-study` packed."""

    def into_work(name):
        with tarfile.open(Path(__file__).with_name(name)) as archive:
            archive.extractall(work.folder, filter="data")
        shutil.copytree(work.folder / "study", work.folder, dirs_exist_ok=True)
        shutil.rmtree(work.folder / "study")
        return work

    return into_work
