"""Every figure: of one job, and of the report. Only this package imports Matplotlib."""
