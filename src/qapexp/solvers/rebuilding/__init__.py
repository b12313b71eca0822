"""Ruin and recreate, for a few hundred facilities with few flows each. `auto` uses it."""
