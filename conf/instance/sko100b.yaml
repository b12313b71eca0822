name: sko100b
