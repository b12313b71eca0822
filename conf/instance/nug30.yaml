name: nug30
