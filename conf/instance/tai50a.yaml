name: tai50a
