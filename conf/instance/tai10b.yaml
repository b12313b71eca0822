name: tai10b
