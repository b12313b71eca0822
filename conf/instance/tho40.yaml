name: tho40
