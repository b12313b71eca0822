name: sko90
