name: scr20
