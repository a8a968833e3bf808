"""The inputs of a model that encodes once: what even wedges would cost after each choice.

All are look-ups and reductions over the sectors. They hold no position and no scale, and most are
relative to the best token's, so that small differences between good tokens stand out.
"""
