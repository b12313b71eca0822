name: esc16b
