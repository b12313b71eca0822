name: ste36a
