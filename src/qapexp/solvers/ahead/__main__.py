"""Compiles one part for another process: `python -m qapexp.solvers.ahead PART DEVICE LAYOUT`."""

import sys

from qapexp.opencl.devices import choose_device
from qapexp.solvers.ahead.rehearsals import rehearse

if __name__ == "__main__":
    part, device, layout = sys.argv[1:]
    rehearse(part, choose_device(device, layout))
