import subprocess
import sys

from helpers import needs_linux

PROGRAM = """
import os, time
from qapexp.host import second_process
ticks, ticking = os.pipe()
os.set_blocking(ticks, False)

def load():
    for _ in range(50):
        os.write(ticking, b".")
        time.sleep(0.002)

with second_process.started("slow", load):
    second_process.pause()
    time.sleep(0.3)
    os.write(ticking, b"|")
    there = second_process.call("slow", os.getpid)
    print(os.read(ticks, 99).index(b"|") < 50, there != os.getpid())
    print(second_process.call("other", os.getpid) == os.getpid())
"""


@needs_linux
def test_it_stands_still_until_it_is_called():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM]).split() == [b"True"] * 3
