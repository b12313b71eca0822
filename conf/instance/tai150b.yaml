name: tai150b
