name: ste36c
