name: tai80b
