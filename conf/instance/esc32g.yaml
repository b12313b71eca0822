name: esc32g
