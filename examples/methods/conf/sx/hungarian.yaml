name: hungarian
_target_: procedures.hungarian
