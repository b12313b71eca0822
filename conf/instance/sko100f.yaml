name: sko100f
