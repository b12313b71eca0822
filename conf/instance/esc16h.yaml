name: esc16h
