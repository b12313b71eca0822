name: tai50b
