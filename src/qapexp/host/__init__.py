"""The process that we run in: its cores, caches, files, signals and terminal."""
