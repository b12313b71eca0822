name: sko100d
