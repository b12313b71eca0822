"""A user's own methods: Python functions, external programs, and Sx or Sv procedures."""
