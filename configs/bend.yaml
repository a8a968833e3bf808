# Learns to bend the plane, and to cut bent planes. It is tested on random 50 x 50 webs in 6 parts.
version: 4
data:
  graphs: random
  size: 50
  parts: 6
  tokens: 64
model:
  encode: once
  layers: 1
  bend: learned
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
  wedge_episodes: 65536
  ring_episodes: 65536
  bend_episodes: 12288
bending:
  graphs: [random, districts]
  nodes: [250, 450] # small, since an episode bends a whole graph
  parts: [6, 8, 12]
  pool: 512
  share: 0.8
  judge: exact
logging:
  every: 4096
