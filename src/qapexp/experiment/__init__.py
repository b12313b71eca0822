"""Hydra: from a command line to checked jobs, and from a job to its folder."""
