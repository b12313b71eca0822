name: descent
_target_: descent.descent
patience: 500
