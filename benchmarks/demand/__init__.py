"""How good, and how quick, the traffic is that rwjax makes of a demand."""
