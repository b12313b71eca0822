name: kra30a
