"""In a real kernel."""

import shutil
import time

import nbformat
import pytest
from helpers import ROOT, random_problem
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

import qapexp


def test_progress_shows_the_end_and_leaves_the_run_alone(capsys):
    problem, points = random_problem("float", 12), []
    quiet = qapexp.solve(problem, "tabu", iterations=300)
    assert capsys.readouterr() == ("", "")
    assert qapexp.solve(problem, "tabu", iterations=300, progress=True).goal == quiet.goal
    assert capsys.readouterr().err.endswith(f"goal {quiet.goal:.7g}, ended by: iterations\n")
    result = qapexp.solve(
        problem, "tabu", seconds=60, progress=True, callback=lambda p, _: points.append(p) or True
    )
    assert result.stop_reason == "interrupted" and len(points) == 1


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    shutil.copytree(ROOT / "examples/factory", tmp_path / "factory")
    notebook = nbformat.read(ROOT / "examples/factory.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    _, solved, drawn, _, _, matched = (c.outputs for c in notebook.cells if c.cell_type == "code")
    bar, table = (output.data["text/html"] for output in solved if "data" in output)
    assert '<progress value="1.000">' in bar and "<table>" in table and "Despatch" in table
    assert ["image/png" in output.data for output in drawn if "data" in output] == [True]
    assert matched[-1].data["text/plain"] == "True" and (tmp_path / "plan.xlsx").exists()


@pytest.mark.slow
def test_the_stop_button_keeps_the_best_so_far():
    manager, client = start_new_kernel()

    def run(code, stops=0):
        """Presses stop whenever another bar or line has appeared. Gives the cell's error."""

        def watch(message):
            nonlocal stops
            is_line = message["msg_type"] == "stream" and message["content"]["name"] == "stdout"
            if stops and (is_line or message["msg_type"] == "display_data"):
                stops -= 1
                time.sleep(0.1)
                manager.interrupt_kernel()

        reply = client.execute_interactive(code, output_hook=watch, timeout=300)["content"]
        return reply.get("ename")

    try:
        assert not run("import qapexp, sys; p = qapexp.load('tai50a'); go = dict(seconds=200)")
        loop = "for _ in range(9): result = qapexp.solve(p, 'tabu', progress=True, **go)"
        assert run(loop, stops=2) == "KeyboardInterrupt"
        check = "assert result.stop_reason == 'interrupted'\n"
        check += "assert result.goal == p.cost(result.permutation)"
        assert not run(check)
        plain = "del result; qapexp.solve(p, 'tabu', callback=lambda *_: print(flush=True), **go)"
        assert run(plain, stops=1) == "KeyboardInterrupt"
        assert not run(f"result = sys.last_value.result; {check}")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
