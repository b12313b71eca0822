name: nug16a
