name: sko49
