name: tai20b
