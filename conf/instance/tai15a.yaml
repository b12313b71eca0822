name: tai15a
