"""The names of the decoders, which are the ways to draw a policy's rollouts."""

from typing import Literal, get_args

Decoder = Literal["distinct", "sampling"]
DECODERS: tuple[Decoder, ...] = get_args(Decoder)
DEFAULT_DECODER: Decoder = "distinct"
