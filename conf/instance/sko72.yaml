name: sko72
