"""Compiling before it is needed: for the command `compile`, and so that `auto` need not wait."""
