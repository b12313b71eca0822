name: nug28
