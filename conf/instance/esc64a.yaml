name: esc64a
