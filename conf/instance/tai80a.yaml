name: tai80a
