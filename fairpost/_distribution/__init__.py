"""The lottery over rankings of one list: its draws, and everyone's chances in them."""

from fairpost._distribution._lottery import RankingDistribution

__all__ = ["RankingDistribution"]
