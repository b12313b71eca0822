"""The searches for machines in rows: insertions for one row, and exchanges for any."""
