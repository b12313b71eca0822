"""Searches for problems in which facilities share locations: the generalised QAP."""
