name: tai10a
