name: esc32h
