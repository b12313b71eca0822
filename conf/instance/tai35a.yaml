name: tai35a
