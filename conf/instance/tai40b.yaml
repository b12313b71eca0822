name: tai40b
