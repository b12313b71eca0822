name: esc32d
