name: nug25
