name: nug17
