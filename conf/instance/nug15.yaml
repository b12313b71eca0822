name: nug15
