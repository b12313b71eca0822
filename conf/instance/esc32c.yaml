name: esc32c
