name: kra32
