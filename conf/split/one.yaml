# @package _global_
swarm: {count: 1, size: 10000, migration: 0}
