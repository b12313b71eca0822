name: sko100c
