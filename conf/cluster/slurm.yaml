# Each worker is a Slurm job. Set cluster.workers too.
name: slurm
