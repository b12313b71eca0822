"""`compile`: fills the caches, so that no later run waits for a compiler."""

import argparse
import subprocess
import time

from qapexp.errors import QapError
from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.solvers.ahead.processes import command_for, environment
from qapexp.solvers.ahead.rehearsals import PARTS
from qapexp.solvers.catalogue import device_for
from qapexp.solvers.pso.settings import Swarm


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
    device = device_for("auto", Swarm(), options.device, options.layout)
    print(f"Compiling for {device.name}.")

    def compile_part(part: str) -> None:
        began, command = time.perf_counter(), command_for(part, device)
        done = subprocess.run(command, env=environment(), capture_output=True, text=True)
        if done.returncode:
            reason = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
            raise QapError(f"The part '{part}' did not compile: {reason}. Try another --device.")
        print(f"{part}: {time.perf_counter() - began:.0f} s")

    side_by_side(compile_part, options.parts or list(PARTS), thread_count())
    print("Done.")
    return 0
