"""One search on many workers. The caller keeps its state, and hands out short tasks."""
