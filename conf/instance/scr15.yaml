name: scr15
