name: tai12a
