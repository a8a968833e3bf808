version: 4
seeds:
- 0
sweep: {}
init: null
data:
  graphs:
  - random
  size:
  - 6
  district_size: null
  parts:
  - 3
  tokens: 16
  pool: 4096
  whole: false
  network: null
  nodes: null
  weights: null
  validation_network: null
  test_network: null
model:
  backbone: none
  inputs: look_ahead
  hidden: 8
  layers: 1
  heads: 1
  feed_forward: 8
  partition_aware: true
  dtype: float32
  encode: once
  bend: learned
ppo:
  environments: 16
  rollouts_per_graph: 4
  minibatches: 2
  micro_batch: null
  collect: update
  epochs: 1
  learning_rate: 0.003
  final_learning_rate: 0.05
  entropy: 0.02
  clip: 0.2
  discount: 1.0
  gae_lambda: 0.95
  value_weight: 0.5
  max_gradient_norm: 1.0
  reward: log
  critic: false
  final_entropy: 1.0
  backbone_rate: 1.0
  optimizer: adam
  weight_decay: 0.0
  schedule: linear
stages:
  schedule: end_to_end
  wedge_episodes: 16
  ring_episodes: 16
  wedge_reward: wedges
  freeze_wedges: true
  ring_decay: 1.0
  max_radius: 0.8
  bend_episodes: 64
logging:
  every: 32
  keep_checkpoints: 5
  tensorboard: false
  validation_graphs: 2
evaluation:
  graphs: 4
  samples: 10
  decoder: distinct
  by: normalized_cut
bending:
  graphs: null
  nodes: null
  parts: null
  pool: 4
  share: 0.5
  judge: exact
  max_imbalance: 0.2
  noise: 0.15
  learning_rate: 0.02
