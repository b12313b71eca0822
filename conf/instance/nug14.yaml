name: nug14
