# Two seeds of four settings: eight members in one compilation.
version: 3
seeds: [0, 1]
sweep:
  ppo.learning_rate: [0.01, 0.02]
  ppo.entropy: [0.1, 0.2]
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
  final_learning_rate: 0.02
  backbone_rate: 0.1
  final_entropy: 0.0
stages:
  schedule: end_to_end
  wedge_episodes: 4096
  ring_episodes: 4096
logging:
  every: 4096
