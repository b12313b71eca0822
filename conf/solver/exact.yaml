# Branch and bound, which proves its answer optimal.
name: exact
