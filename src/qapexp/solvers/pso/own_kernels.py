"""Refuses a swarm whose own kernels cannot run, do not build, or differ from their twins."""

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.opencl.quirks import plain_errors
from qapexp.opencl.runtime import Queue
from qapexp.own.stage import build
from qapexp.solvers.core import Setting


def check_own_kernels(setting: Setting) -> None:
    swarm, device, n = setting.swarm, setting.device, max(1, setting.instance.free)
    for role, kernel in swarm.own_kernels.items():
        if not (device.sequential or swarm.has_own_procedure):
            with compiling("your kernel"), plain_errors():
                build(kernel, role, n, device)
                if kernel.twin:
                    from qapexp.own.twins import require_agreement  # Numba is slow to import

                    require_agreement(Queue(device), kernel, role, n)
        elif not kernel.twin:
            cause = "beside a Python procedure" if swarm.has_own_procedure else "on this device"
            raise QapError(
                f"{kernel.path.name} needs OpenCL, but {cause} the swarm runs sequentially. Change "
                "that, or give the kernel a Python twin."
            )
