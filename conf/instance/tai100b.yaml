name: tai100b
