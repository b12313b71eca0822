name: sample
command: [./sample, "{instance}", "{seed}"]
