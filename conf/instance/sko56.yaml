name: sko56
