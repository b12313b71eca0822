name: kra30b
