"""The findings of a campaign of simulations."""
