"""From anything that users have to a Problem. `load.py` is the way in."""
