name: scr12
