name: sko100e
