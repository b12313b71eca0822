"""A small population whose children are made on all cores, for searches of any kind."""
