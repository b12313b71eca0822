name: nug16b
