name: squashed
_target_: procedures.squashed
