name: tai35b
