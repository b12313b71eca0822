name: sko64
