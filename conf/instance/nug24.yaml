name: nug24
