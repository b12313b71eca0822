name: esc32e
