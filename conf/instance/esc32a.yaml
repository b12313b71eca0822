name: esc32a
