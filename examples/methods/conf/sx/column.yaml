name: column
kernel: column.cl
_target_: procedures.column
