name: esc16i
