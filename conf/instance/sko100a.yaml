name: sko100a
