"""Contexts and built programs, each made once a process."""

import functools
from typing import Any

from qapexp.host.compiling import compiling
from qapexp.host.files import bundled
from qapexp.host.guest import ignoring, made_once
from qapexp.opencl import quirks
from qapexp.opencl.pocl_target import name_unknown_cpu


@functools.cache
@compiling("the OpenCL kernels")
@made_once
def context(handle: Any) -> Any:
    return quirks.load_driver().Context([handle])


def source(files: tuple[str, ...], header: str) -> str:
    """Concatenated, because -I fails on paths with spaces."""
    return header + "".join(
        f'\n#line 1 "{name}"\n' + (bundled("kernels") / name).read_text(encoding="utf-8")
        for name in files
    )


def divides_exactly(handle: Any) -> bool:
    wanted = quirks.load_driver().device_fp_config.CORRECTLY_ROUNDED_DIVIDE_SQRT
    return bool(handle.single_fp_config & wanted)


def build_options(handle: Any) -> list[str]:
    # Unasked, a division may be 2.5 ulp off, and one ulp changes the swarm's path.
    exact = ["-cl-fp32-correctly-rounded-divide-sqrt"] if divides_exactly(handle) else []
    return ["-cl-std=CL1.2", "-w", *exact]


@functools.cache
@compiling("the OpenCL kernels")
@made_once  # PoCL's LLVM takes over most signals
def build_program(handle: Any, files: tuple[str, ...], header: str) -> Any:
    """PoCL, or else PyOpenCL, also keeps the binary on disk."""
    # The options are part of the cache's key, which would else be the same for all unknown CPUs.
    target = [f"-DCPU_{cpu.replace('-', '_')}"] if (cpu := name_unknown_cpu(handle)) else []
    cl = quirks.load_driver()
    with ignoring(cl.CompilerWarning):  # drivers chat in the build log
        program = cl.Program(context(handle), source(files, header))
        return program.build(build_options(handle) + target)
