name: nug21
