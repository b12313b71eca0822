import logging
import os
import shutil
from unittest import mock

import pytest
from helpers import Workspace

from qapexp.opencl import devices
from qapexp.tracking import store

store.quiet_mlflow()
for name in ("MLFLOW_TRACKING_URI", "QAPEXP_DATA"):
    os.environ.pop(name, None)

# To run the tests on one of several drivers: part of its platform's name.
if platform := os.environ.get("QAPEXP_TEST_PLATFORM"):
    chosen = tuple(d for d in devices.list_devices() if platform in d.handle.platform.name)
    assert chosen, f"no OpenCL platform is called {platform}"
    devices.list_devices = lambda: chosen


# Each of these compiles something that later tests need too. With `--dist loadfile`, and in this
# order, no two workers compile the same thing at once.
COMPILING = ["test_multilevel", "test_search", "test_pso", "test_exact", "test_relax"]
COMPILING += ["test_capacitated"]


def pytest_collection_modifyitems(items):
    rank = {name: k for k, name in enumerate(COMPILING)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
    # The longest go first. At the end of a run, they would leave one worker with nothing to do.
    items.sort(key=lambda item: item.get_closest_marker("system") is None)


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    store.open_client(f"sqlite:///{path}")
    return path


@pytest.fixture
def work(tmp_path, empty_store):
    """A folder to run commands in. Copying a store saves the seconds that making one takes."""
    (tmp_path / "outputs").mkdir()
    shutil.copy(empty_store, tmp_path / "outputs")
    workspace = Workspace(tmp_path)
    yield workspace
    workspace.close()


@pytest.fixture
def cli(work, monkeypatch, capsys, request):
    """Runs a command in this process, which is quicker. Gives its exit code and its output."""
    from qapexp.cli.main import main
    from qapexp.drawing.canvas import as_png, new_figure
    from qapexp.host import terminal
    from qapexp.report import page

    monkeypatch.chdir(work.folder)
    if not request.node.get_closest_marker("draws"):
        # Rendering is most of a small sweep's time. The figures are still made.
        monkeypatch.setattr(page, "as_png", lambda *_, **__: b"png")
        monkeypatch.setattr(page, "as_pdf", lambda _: b"pdf")
        dot = as_png(new_figure(0.1, 0.1))  # a workbook takes only a real picture
        monkeypatch.setattr("qapexp.handout.files.as_png", lambda *_, **__: dot)

    def run(*arguments):
        terminal._told.clear()
        monkeypatch.setattr("sys.argv", ["qapexp", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code, "".join(capsys.readouterr())

    # Hydra's --info leaves the root logger writing everything to this test's output.
    monkeypatch.setattr(logging.root, "handlers", list(logging.root.handlers))
    level = logging.root.level
    with mock.patch.dict(os.environ):
        yield run
    logging.root.setLevel(level)
