name: nug20
