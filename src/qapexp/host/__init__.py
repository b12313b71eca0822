"""The process that we run in: its cores, caches, files, signals, forks and terminal."""
