name: tai40a
