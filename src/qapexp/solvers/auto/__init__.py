"""`solver=auto`: chooses the methods from the matrices, and from how they fare."""

from qapexp.moved import forwarding

__getattr__ = forwarding(__name__)  # it was released as one module
