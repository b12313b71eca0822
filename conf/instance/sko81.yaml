name: sko81
