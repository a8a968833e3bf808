# Small random webs: a first policy in a few seconds.
version: 3
data:
  graphs: random
  size: 20
  parts: 6
model:
  encode: once
  layers: 1
ppo:
  critic: false
  rollouts_per_graph: 32
  minibatches: 2
  collect: minibatch
  learning_rate: 0.02
  final_learning_rate: 0.02
  backbone_rate: 0.1
  entropy: 0.25
  final_entropy: 0.0
stages:
  schedule: end_to_end
  wedge_episodes: 16384
  ring_episodes: 16384
logging:
  every: 8192
