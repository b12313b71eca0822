name: tai256c
