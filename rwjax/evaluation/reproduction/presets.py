"""The budgets of a reproduction."""

from dataclasses import dataclass, replace

# Short runs explore more, and favour few rings, as districts do.
SHORT_RUN_SETTINGS = ("ppo.entropy=0.05", "stages.ring_decay=0.65")


@dataclass(frozen=True)
class Preset:
    config: str | None  # a shipped config for the model and PPO; None: `SHORT_RUN_SETTINGS`
    episodes: tuple[int, int]  # of the wedge and ring stages, for every policy but the next two
    # Of the ablations with the paper's inputs, which learn slowly. None leaves them out.
    paper_input_episodes: tuple[int, int] | None
    linear_episodes: tuple[int, int]  # of the Mamba policy on `linear_size` tokens
    baseline_steps: int
    baseline_graphs: int  # on which a learned baseline trains
    # Test graphs in a cell:
    graphs: int
    transfer_graphs: int  # at the largest of `sizes`
    ablation_webs: int
    ablation_districts: int  # also for offsets of the centre
    large_graphs: int  # for pruning, the linear backbone and times
    ablation_sizes: tuple[int, ...]
    offsets: int  # of the centre, to each side along each axis
    seeds: tuple[int, ...] = (0, 1, 2)
    sizes: tuple[int, int, int] = (50, 100, 200)
    pruned_tokens: tuple[int, ...] = (500, 350, 250, 150, 100, 50, 20)
    linear_size: int = 1000
    # If given, the ablations train on webs alone, with these wedge and ring episodes.
    web_ablation_episodes: tuple[int, int] | None = None


_SHORT = Preset(
    config=None,
    episodes=(4096, 2048),
    paper_input_episodes=None,
    linear_episodes=(2048, 512),
    baseline_steps=200,
    baseline_graphs=32,
    graphs=100,
    transfer_graphs=15,
    ablation_webs=16,
    ablation_districts=50,
    large_graphs=10,
    ablation_sizes=(50,),
    offsets=2,
)
PRESETS = {
    "short": _SHORT,
    "published": replace(_SHORT, web_ablation_episodes=(98_304, 16_384), ablation_webs=100),
    "long": replace(
        _SHORT,
        episodes=(16_384, 8192),
        paper_input_episodes=(65_536, 16_384),
        linear_episodes=(8192, 4096),
        baseline_steps=600,
        baseline_graphs=100,
        transfer_graphs=100,
        ablation_webs=50,
        ablation_districts=100,
        large_graphs=30,
        offsets=4,
    ),
    "paper": Preset(
        config="paper",
        episodes=(200_000, 200_000),
        paper_input_episodes=(200_000, 200_000),
        linear_episodes=(200_000, 200_000),
        baseline_steps=400_000,
        baseline_graphs=1000,
        graphs=100,
        transfer_graphs=100,
        ablation_webs=100,
        ablation_districts=100,
        large_graphs=100,
        ablation_sizes=(50, 100),
        offsets=5,
    ),
}
