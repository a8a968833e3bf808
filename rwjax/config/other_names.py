"""What PureJaxRL, Rejax and their kin call our keys, so that an error can point to ours."""

_USUAL_NAMES = {
    "seeds": "seed num_seeds",
    "model.hidden": "hidden_layer_sizes hidden_size layer_size fc_dim_size",
    "model.layers": "num_layers n_layers",
    "model.heads": "num_heads n_heads",
    "ppo.environments": "num_envs n_envs num_steps n_steps batch_size",
    "ppo.minibatches": "num_minibatches minibatch_size",
    "ppo.epochs": "update_epochs num_epochs n_epochs ppo_epochs",
    "ppo.learning_rate": "lr actor_lr",
    "ppo.final_learning_rate": "anneal_lr",
    "ppo.optimizer": "optimiser",
    "ppo.entropy": "ent_coef entropy_coef entropy_cost",
    "ppo.clip": "clip_eps clip_coef clip_range clipping_epsilon",
    "ppo.discount": "gamma discounting",
    "ppo.gae_lambda": "lambda lam",
    "ppo.value_weight": "vf_coef value_coef",
    "ppo.max_gradient_norm": "max_grad_norm",
    "stages.wedge_episodes": "total_timesteps num_timesteps num_updates",
    "logging.every": "eval_freq",
}
OUR_KEYS = {name: key for key, names in _USUAL_NAMES.items() for name in names.split()}
