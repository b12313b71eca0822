"""Copies records into MLflow, and reads them back."""
