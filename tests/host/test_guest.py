"""Inside someone else's program. Each test is such a program, in a process of its own."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
import warnings

import numpy as np
import pytest
from helpers import ROOT, mesh, needs_linux, wait_for

import qapexp
from qapexp.host import guest

PRELUDE = """
import ctypes, multiprocessing, os, random, signal, sys, threading, time, warnings
import numpy as np
def mesh_on(topology, side=12, **options):
    import networkx, qapexp
    return qapexp.load(flow=networkx.grid_2d_graph(side, side), topology=topology, **options)
def dense(n=12):
    import qapexp
    return qapexp.Problem(*np.random.default_rng(0).integers(0, 9, (2, n, n)))
"""


def program(text, **environment):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(text)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    return done


@needs_linux
@pytest.mark.slow
def test_four_first_solves_at_once_leave_the_program_as_it_was(tmp_path):
    program(
        """
        from concurrent.futures import ThreadPoolExecutor
        import matplotlib, qapexp
        heard, libc = [], ctypes.CDLL(None)
        numbers = [signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM, signal.SIGHUP]
        for number in numbers:
            signal.signal(number, lambda number, _: heard.append(number))
        def state():
            libc.srand(7)
            settings = repr(sorted(dict.items(matplotlib.rcParams)))
            return [*warnings.filters], random.getstate(), repr(np.random.get_state()), settings
        before, expected = state(), libc.rand()
        libc.srand(7)
        jobs = [(dense(12), "tabu"), (dense(12), "pso"), (dense(20), "tempering")]
        jobs.append((mesh_on("tree:4x4x9"), "multilevel"))
        def work(job):
            result = qapexp.solve(*job, iterations=5)
            result.plot()
            return result.permutation.tolist()
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, jobs))
        assert together == list(map(work, jobs))
        assert libc.rand() == expected and state() == before
        assert "matplotlib.pyplot" not in sys.modules
        for number in numbers * 2:
            signal.raise_signal(number)
        assert heard == numbers * 2
        with warnings.catch_warnings(record=True) as caught:
            warnings.warn("still heard")
        assert caught
        """,
        POCL_CACHE_DIR=str(tmp_path),
    )


def test_a_filter_that_overlaps_another_threads_block_does_not_stay():
    before = list(warnings.filters)
    ours, theirs = guest.ignoring(BytesWarning), warnings.catch_warnings()
    ours.__enter__(), theirs.__enter__()
    ours.__exit__(None, None, None), theirs.__exit__(None, None, None)
    assert warnings.filters == before


@pytest.mark.slow
def test_an_own_procedure_leaves_numbas_generator_alone():
    import numba

    seed, draw = numba.njit(lambda k: np.random.seed(k)), numba.njit(lambda: np.random.random())
    expected = (seed(3), draw())[1]
    seed(3)
    swarm = qapexp.Swarm(size=3, sx=lambda scores, x: np.random.permutation(len(x)))
    qapexp.solve(qapexp.Problem(np.eye(5), np.eye(5)), "pso", swarm=swarm, iterations=2)
    assert draw() == expected


@needs_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    "parent",
    [
        pytest.param("import qapexp; qapexp.solve(dense(), 'tabu', iterations=9)", id="solved"),
        pytest.param(
            "import pyopencl; pyopencl.get_platforms()[0].get_devices()",
            id="listed before qapexp is imported",
        ),
    ],
)
def test_a_forked_worker_gets_its_answer(parent):
    done = program(
        f"""
        {parent}
        def work(device):
            import qapexp
            try:
                return qapexp.solve(dense(), "tabu", iterations=50, device=device).goal
            except qapexp.QapError as error:
                return str(error)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            *goals, refusal = pool.map_async(work, ["auto", "auto", "cpu"]).get(300)
        assert goals == [work("auto")] * 2 and "device=auto" in refusal
        if not os.fork():
            signal.alarm(100)
            sys.exit()  # with all that Python does at its end
        assert os.wait()[1] == 0
        """
    )
    assert done.stderr.count("cannot be used after fork()") == 1 and "spawn" in done.stderr


@needs_linux
@pytest.mark.slow
def test_a_worker_whose_parent_left_opencl_alone_uses_it():
    program(
        """
        import pyopencl, qapexp
        def work(_):
            pyopencl.get_platforms()
            return qapexp.solve(dense(), "tabu", iterations=5).device
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.map_async(work, [0]).get(300) != ["sequential"]
        """
    )


@needs_linux
@pytest.mark.slow
def test_metis_gives_any_thread_the_same_answer():
    problem, found = qapexp.load(flow=mesh(12, 12), topology="tree:4x4x9"), []

    def work():
        found.append(qapexp.solve(problem, "multilevel", iterations=1).permutation.tolist())

    (thread := threading.Thread(target=work)).start()
    thread.join()
    work()
    assert found[0] == found[1]


def is_in_metis(pid):
    """Its handler for SIGABRT is the only one."""
    with open(f"/proc/{pid}/status") as status:
        caught = next(line for line in status if line.startswith("SigCgt")).split()[1]
    return int(caught, 16) >> (signal.SIGABRT - 1) & 1


@needs_linux
@pytest.mark.slow
def test_sigterm_inside_metis_saves_the_best_and_exits_143(work):
    edges = np.transpose(mesh(400, 400).nonzero())
    np.savetxt(work.folder / "mesh.edges", edges, "%d")
    settings = ["instance.flow=mesh.edges", "instance.topology=tree:100x40x40", "stop.seconds=100"]
    process = work.start(
        *settings, "solver=multilevel", "device=sequential", "tracking.enabled=false"
    )
    wait_for(lambda: is_in_metis(process.pid))
    process.terminate()
    assert "its best so far" in work.finish(process, 143)
    assert [result["status"] for result in work.results()] == ["KILLED"]


@needs_linux
@pytest.mark.slow
def test_sigterm_reaches_the_program_while_another_thread_uses_metis():
    program(
        f"""
        sys.path.insert(0, {str(ROOT / "tests")!r})
        import helpers, qapexp, subprocess
        problem, heard = qapexp.load(flow=helpers.mesh(200, 200), topology="tree:50x20x40"), []
        signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
        thread = threading.Thread(target=lambda: qapexp.solve(problem, "multilevel", seconds=3))
        thread.start()
        script = "for k in $(seq 100); do kill $PPID; sleep 0.03; done"
        subprocess.run(["sh", "-c", script])
        thread.join()
        assert heard
        """
    )


@pytest.mark.slow
def test_every_solver_runs_on_a_bare_laptop_and_says_once_what_would_help(tmp_path):
    """Without pymetis, OpenCL, fork, terminals or POSIX signals, as on Windows."""
    (tmp_path / "sitecustomize.py").write_text(
        textwrap.dedent("""
        import os, signal, subprocess, sys, random, threading, logging, asyncio
        import concurrent.futures.thread
        sys.modules.update(dict.fromkeys(["pymetis", "pyopencl", "pty", "tty"]))
        for name in "fork register_at_fork killpg sched_getaffinity sched_setaffinity".split():
            vars(os).pop(name, None)
        for name in "SIGUSR1 SIGUSR2 SIGHUP SIGALRM alarm pthread_sigmask".split():
            vars(signal).pop(name, None)
        """)
    )
    done = program(
        f"""
        import qapexp
        from qapexp.solvers.solve import SOLVERS
        warnings.simplefilter("always", UserWarning)
        tree = mesh_on("tree:2x2x4", 4)
        for solver in SOLVERS:
            assert qapexp.solve(tree, solver, iterations=3).device == "sequential"
        assert qapexp.solve(mesh_on("groups:4", capacity=36), "multilevel", iterations=9).goal == 48
        slow = "import time; print(*range(12), flush=True); time.sleep(100)"
        assert qapexp.solve(dense(), [sys.executable, "-c", slow], iterations=1).iterations == 1
        os.chdir({str(tmp_path)!r})
        import subprocess
        sweep = "instance.n=8 solver=tabu stop.iterations=3 seed=0,1 -m".split()
        done = subprocess.run([sys.executable, "-m", "qapexp", *sweep], capture_output=True)
        assert done.returncode == 0 and done.stderr.count(b"For full speed") == 1, done.stderr
        """,
        PYTHONPATH=str(tmp_path),
    )
    assert done.stderr.count("For full speed") == done.stderr.count("pip install pymetis") == 1
