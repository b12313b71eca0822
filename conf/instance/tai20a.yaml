name: tai20a
