name: esc16c
