"""What the course's notebooks need beyond `solve`."""

from scuc_lab.course.ablation import what_each_change_buys
from scuc_lab.course.by_hand import ByHand
from scuc_lab.course.exercises import check, check_exercise
from scuc_lab.course.published import PAPER_TABLE_2

__all__ = ["PAPER_TABLE_2", "ByHand", "check", "check_exercise", "what_each_change_buys"]
