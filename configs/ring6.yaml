# The paper's main setting, random 50 x 50 webs in 6 parts, with a model that encodes once.
version: 3
data:
  graphs: random
  size: 50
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
  wedge_episodes: 20480
  ring_episodes: 20480
logging:
  every: 10240
