name: tai64c
