name: tai25a
