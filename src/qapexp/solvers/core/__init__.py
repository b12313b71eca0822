"""What every method stands on. docs/architecture.md shows how the parts fit."""
