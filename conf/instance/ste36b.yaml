name: ste36b
