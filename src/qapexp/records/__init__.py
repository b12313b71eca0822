"""What runs leave on disk. These folders are the record. Nothing here knows Hydra or MLflow."""
