name: tai17a
