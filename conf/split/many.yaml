# @package _global_
swarm: {count: 500, size: 20, migration: 0}
