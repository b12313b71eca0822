name: esc16j
