"""Readers for problems as people keep them. `problem.load` puts them together."""
