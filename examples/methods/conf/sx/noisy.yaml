name: noisy
_target_: procedures.noisy
noise: 0.3
