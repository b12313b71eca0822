"""Tables, plots and pages from recorded runs. Nothing here runs a solver."""
