name: esc16d
