name: esc32b
