name: esc16a
