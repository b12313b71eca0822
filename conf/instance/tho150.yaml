name: tho150
