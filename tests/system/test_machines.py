"""Machines unlike this one: a CPU that PoCL does not know, another driver, GPUs' compilers, and
a system on which nearly nothing can be written."""

import json
import os
import re
import subprocess
import sys
import sysconfig

import pytest
from helpers import ROOT, TINY, Workspace, random_problem

import qapexp
from qapexp.opencl import programs, runtime
from qapexp.solvers.solve import SOLVERS

pytestmark = pytest.mark.system

ZEN_5 = ["qemu-x86_64", "-cpu", "EPYC-Milan,family=26,model=2"]
NO_STAND_IN = [*ZEN_5[:2], f"{ZEN_5[2]},-avx2"]  # see opencl/pocl_target.py
SMALL_MAIN_JOB = ["sx=starget", "swarm.size=10,20", "stop.iterations=5", "-m"]
OFF = "tracking.enabled=false"


def systems(work):
    return [json.loads(path.read_text())["system"] for path in work.files("job.json")]


def answers(work):
    return [result["permutation"] for result in work.results()]


@pytest.fixture(scope="module")
def native_answers(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("native"))
    work.run(*SMALL_MAIN_JOB, OFF)
    return answers(work)


@pytest.fixture(scope="module")
def with_intel(tmp_path_factory):
    """A Python that has our packages, and the `intel` extra on top."""
    python = tmp_path_factory.mktemp("intel") / "bin/python"
    subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    borrow = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
    next(python.parents[1].glob("lib/*/site-packages")).joinpath("ours.pth").write_text(borrow)
    subprocess.run([python, "-m", "pip", "install", "-q", "-e", f"{ROOT}[intel]"], check=True)
    return python


@pytest.mark.thorough
def test_on_an_unknown_cpu_pips_driver_is_given_one_that_it_knows(work, native_answers):
    output = work.run(*SMALL_MAIN_JOB, OFF, "baseline=false", prefix=ZEN_5)
    ours = re.sub(r"qemu-x86_64: .*", "", output)
    assert "warning" not in ours and answers(work) == native_answers
    assert all("PoCL" in system["driver"] for system in systems(work))


@pytest.mark.thorough
def test_on_an_unknown_cpu_without_avx2_the_main_job_runs_without_opencl(work, native_answers):
    # Emulation is slow, so Numba compiles beforehand, and the runs are tracked afterwards.
    portable = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    work.run(*TINY, OFF, "device=sequential", "hydra.run.dir=compiling", **portable)
    output = work.run(*SMALL_MAIN_JOB, OFF, prefix=NO_STAND_IN, **portable)
    assert "Uploaded 2" in work.run("upload", work.files("sweep.json")[0].parent)
    assert re.search(r"unknown target CPU.*without OpenCL\.\nFor full speed.*\[intel\].*\n", output)
    assert output.count("For full speed") == 1 and answers(work) == native_answers
    for run in work.runs():
        assert (run.data.tags["device"], run.data.tags["compute_units"]) == ("sequential", "1")
        assert "unknown target CPU" in run.data.tags["device_fallback"]


@pytest.mark.thorough
def test_on_an_unknown_cpu_the_intel_extra_gives_opencl(tmp_path, with_intel, native_answers):
    work = Workspace(tmp_path, with_intel)
    output = work.run(*SMALL_MAIN_JOB, OFF, "baseline=false", prefix=NO_STAND_IN)
    assert "For full speed" not in output and answers(work) == native_answers
    assert [system["device_type"] for system in systems(work)] == ["cpu"] * 2
    assert not any("PoCL" in system["driver"] for system in systems(work))


@pytest.mark.thorough
def test_the_kernel_tests_pass_on_intels_driver(with_intel):
    command = [with_intel, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not system"]
    # The proof, the multilevel search and users' own methods have no OpenCL kernels.
    command += [
        f"tests/solvers/test_{name}.py" for name in ("pso", "search", "relax", "solve", "rules")
    ]
    environment = os.environ | {"QAPEXP_TEST_PLATFORM": "Intel"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]


def sources_built(layout):
    """Every program that the solvers build, over the kinds of numbers."""

    def noting(handle, files, header):
        sources.add(programs.source(files, header))
        return programs.build_program(handle, files, header)

    sources = set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runtime, "build_program", noting)
        for kind in ("symmetric", "negative", "large"):
            for solver in SOLVERS:
                qapexp.solve(random_problem(kind, 20), solver, iterations=1, layout=layout)
    for name, role in [("column", "sx"), ("soft", "sv")]:
        keys = {"vmax": 4.0} if role == "sv" else {}
        sources.add(qapexp.Kernel(ROOT / f"examples/methods/{name}.cl", **keys).program(role, 20))
    other = "item" if layout == "group" else "group"
    wanted = [path for path in (ROOT / "kernels").glob("*/**/*.cl") if other not in path.parts]
    built = "".join(sources)
    assert all(path.read_text() in built for path in wanted)
    return sources


def compile_with_clang(source, *options):
    command = ["clang-15", "-x", "cl", "-cl-std=CL1.2", "-O2", "-w", "-S", *options, "-o", "-", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert all(name in done.stdout for name in re.findall(r"^KERNEL (\w+)", source, re.M))


def test_the_group_kernels_compile_for_nvidia_and_amd():
    targets = {
        "nvptx64--nvidiacl": ["-target", "nvptx64--nvidiacl"],
        "gfx906-amdgcn--": ["-target", "amdgcn--", "-mcpu=gfx906", "-nogpulib"],
    }
    for source in sources_built("group"):
        for library, target in targets.items():
            link = ["-Xclang", "-mlink-builtin-bitcode", "-Xclang", f"/usr/lib/clc/{library}.bc"]
            compile_with_clang(source, *target, *link)


@pytest.mark.thorough
def test_the_item_kernels_compile_for_cpus_with_avx_512_or_without_avx():
    for source in sources_built("item"):
        compile_with_clang(source, "-target", "x86_64", "-march=skylake-avx512")
        compile_with_clang(source, "-target", "x86_64", "-march=x86-64")


def test_a_read_only_install_home_and_working_folder(tmp_path, native_answers):
    for name in ("home", "project", "scratch", "tmp"):
        (tmp_path / name).mkdir()
    locked = [sys.prefix, ROOT, tmp_path / "home", tmp_path / "project"]
    script = "".join(f"mount --rbind -o ro '{path}' '{path}' && " for path in locked)
    script += f"cd '{tmp_path}/project' && TMPDIR='{tmp_path}/tmp' exec \"$@\""
    unset = [f"--unset={name}" for name in os.environ if re.match("XDG_|QAPEXP_CACHE", name)]
    prefix = ["env", *unset, f"HOME={tmp_path}/home", "unshare", "--mount", "--map-root-user"]
    prefix += ["sh", "-c", script, "sh"]
    work = Workspace(tmp_path / "scratch")

    assert "hydra.run.dir=FOLDER" in work.run(*TINY, prefix=prefix, code=1)
    elsewhere = f"hydra.sweep.dir={work.folder}/outputs/${{now:%Y}}/${{now:%H-%M-%S}}"
    output = work.run(*SMALL_MAIN_JOB, elsewhere, prefix=prefix)
    assert "warning" not in output.lower() and "speed-up" in output
    assert answers(work) == native_answers and len(work.runs()) == 2
    assert "2 finished before" in work.run(*SMALL_MAIN_JOB, elsewhere, "resume=true", prefix=prefix)
