name: esc16f
