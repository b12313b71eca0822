name: tai100a
