name: tai15b
