"""Compiles one part for another process: `python -m qapexp.solvers.ahead PART DEVICE LAYOUT`."""

import sys

from qapexp.solvers.ahead.rehearsals import rehearse
from qapexp.solvers.catalogue import device_for
from qapexp.solvers.pso.settings import Swarm

if __name__ == "__main__":
    part, device, layout = sys.argv[1:]
    rehearse(part, device_for("auto", Swarm(), device, layout))
