name: tai60b
