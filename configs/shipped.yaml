# Trains the policy that rwjax ships, on generated graphs only.
version: 4
data:
  graphs: [districts, random, districts, districts, planted, districts, districts]
  size: 50
  district_size: [40, 140]
  tokens: 100
  parts: [2, 3, 4, 4, 4, 5, 6, 6, 6, 6, 7, 8, 8, 12, 16, 16]
  pool: 6144
model:
  encode: once
  hidden: 48
  layers: 1
  bend: learned
ppo:
  critic: false
  environments: 256
  rollouts_per_graph: 32
  minibatches: 2
  collect: minibatch
  learning_rate: 0.015
  final_learning_rate: 0.02
  backbone_rate: 0.1
  entropy: 0.25
  final_entropy: 0.0
stages:
  schedule: end_to_end
  wedge_episodes: 1179648
  ring_episodes: 1179648
  ring_decay: 0.55
  bend_episodes: 81920
bending:
  graphs: districts
  nodes: [250, 600]
  parts: [4, 6, 8, 12, 16, 16]
  pool: 2048
  share: 0.2
  judge: exact
  learning_rate: 0.025
logging:
  every: 16384
