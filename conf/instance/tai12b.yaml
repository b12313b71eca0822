name: tai12b
