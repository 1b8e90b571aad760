"""The modified Hopfield network (Silva, Amaral and Arruda)."""
