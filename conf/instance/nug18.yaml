name: nug18
