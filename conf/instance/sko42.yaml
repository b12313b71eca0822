name: sko42
