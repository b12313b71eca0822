name: tai30a
