# Workers on this machine: one for each GPU, or else for each core.
name: local
