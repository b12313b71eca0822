name: esc16e
