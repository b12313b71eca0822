"""`compile`: fills the caches, so that no later run waits for a compiler."""

import argparse
import functools
import subprocess
import time

from qapexp.errors import QapError
from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.opencl.devices import Device, choose_device
from qapexp.solvers.ahead.processes import command_for, environment
from qapexp.solvers.ahead.rehearsals import PARTS
from qapexp.solvers.device_trial import auto_devices


def compile(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp compile", description="Compile ahead, as for an image or a cluster's nodes."
    )
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(PARTS)}")
    parser.add_argument("--device", default="auto", help="as for device.name")
    parser.add_argument("--layout", default="auto", help="as for device.layout")
    options = parser.parse_args(argv)
    for unknown in sorted(set(options.parts) - PARTS.keys()):
        raise QapError(f"There is no part '{unknown}'. Choose from: {', '.join(PARTS)}.")
    is_open, layout = options.device == "auto", options.layout
    for device in auto_devices(layout) if is_open else [choose_device(options.device, layout)]:
        print(f"Compiling for {device.name}.")
        compile_part = functools.partial(_compile_part, device)
        side_by_side(compile_part, options.parts or list(PARTS), thread_count())
    print("Done.")
    return 0


def _compile_part(device: Device, part: str) -> None:
    began, command = time.perf_counter(), command_for(part, device)
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise QapError(f"The part '{part}' did not compile: {reason}. Try another --device.")
    print(f"{part}: {time.perf_counter() - began:.0f} s")
