# SecondTarget: GlobalMax with the present cells barred for the first depth × n picks.
name: starget
