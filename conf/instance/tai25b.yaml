name: tai25b
