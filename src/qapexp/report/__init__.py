"""Tables, rank tests and the page, from recorded runs. Nothing here runs a solver."""
