name: esc128
