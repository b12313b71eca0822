name: tai60a
