# Districts of generated cities. For your own network: --set data.network=PATH
version: 3
data:
  graphs: districts
  size: [50, 100]
  parts: [4, 6]
  pool: 2048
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
  wedge_episodes: 32768
  ring_episodes: 32768
  ring_decay: 0.4 # the best layout of a district seldom has more than one ring
logging:
  every: 16384
