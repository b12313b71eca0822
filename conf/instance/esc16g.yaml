name: esc16g
