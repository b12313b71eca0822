name: tai30b
