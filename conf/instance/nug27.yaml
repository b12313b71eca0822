name: nug27
