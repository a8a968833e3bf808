# For a GPU or TPU: wide batches, and bfloat16 matrix products.
version: 3
data:
  graphs: random
  size: 50
  parts: 6
model:
  encode: once
  layers: 1
  dtype: bfloat16
ppo:
  environments: 4096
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
  wedge_episodes: 2097152
  ring_episodes: 1048576
logging:
  every: 262144
