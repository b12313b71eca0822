"""From a config to recorded runs: jobs, sweeps and MLflow tracking."""
