"""Checking a student's answer without giving it away."""

from __future__ import annotations

from numbers import Real

from scuc_lab.errors import InputError, suggestion

# Each answer has its tolerance. notebooks/solutions/ works them out by hand, and checks them by a solve.
# Only earlier copies of the lessons ask 9.2, 12.2 and 17.2, and students may still have those.
ANSWERS = {
    "1.1": (6400, 5),
    "1.2": (52, 0.5),
    "2.1": (0.018, 0.001),
    "2.2": (247403.87, 1),
    "3.1": (600, 0.01),
    "3.2": (-30, 0.01),
    "4.1": (125, 1),
    "4.2": (40, 0.5),
    "5.1": (78.75, 0.3),
    "5.2": (25, 0.1),
    "6.1": (-400, 1),
    "6.2": (-3400, 1),
    "7.1": (83, 0.01),
    "8.1": (20, 0.01),
    "8.2": (103, 0.01),
    "9.1": (122.889, 0.5),
    "9.2": (41.5, 0.01),
    "9.3": (42, 0.01),
    "10.1": (7600, 0.1),
    "11.1": (30, 0.1),
    "11.2": (6000, 5),
    "12.1": (900, 2),
    "12.2": (7000, 5),
    "12.3": (7300, 5),
    "13.1": (2200, 1),
    "13.2": (20, 0.1),
    "14.1": (20, 0.1),
    "14.2": (375, 1),
    "15.1": (-1900, 1),
    "15.2": (16.67, 0.4),
    "16.1": (36, 0.01),
    "16.2": (50, 0.1),
    "17.1": (2000, 1),
    "17.2": (4400, 1),
    "17.3": (6800, 1),
    "18.1": (100, 1),
    "18.2": (0, 1),
    "19.1": (2000, 5),
    "19.2": (12000, 5),
}


def check(answer: object, expected: object, *, within: float = 0.01, hint: str = "") -> None:
    """Compare an answer with the right one. Numbers may differ by `within`, and text in letter case."""
    if answer is None:
        print("Not answered yet: put your answer in place of None, and run the cell again.")
    elif not isinstance(expected, Real):
        right = str(answer).strip().lower() == str(expected).lower()
        print("✓ Correct." if right else f"✗ Not quite. {hint}")
    elif not isinstance(answer, Real):
        print("✗ The answer is a number, without quotes.")
    elif abs(float(answer) - float(expected)) <= within:
        print("✓ Correct.")
    else:
        print(f"✗ Too {'high' if float(answer) > float(expected) else 'low'}. {hint}")


def check_exercise(name: str, answer: object) -> None:
    """Say whether an answer to an exercise of the course, such as "3.1", is right."""
    if name not in ANSWERS:
        raise InputError(f"The course has no exercise '{name}'.{suggestion(str(name), ANSWERS)}")
    expected, within = ANSWERS[name]
    check(answer, expected, within=within)
