"""Graphs as people have them, read without ever making an n × n table."""
