name: nug12
